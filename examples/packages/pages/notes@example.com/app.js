const API = `${location.protocol}//api.${location.host}/api/notes@example.com`;
const token = new URLSearchParams(location.hash.slice(1)).get("token");
const form = document.querySelector("#new-note");

async function call(method, path, body) {
  const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
  const reply = await fetch(API + path, { method, headers, body: body && JSON.stringify(body) });
  if (!reply.ok) throw new Error((await reply.json()).error.message);
  return reply.status === 204 ? undefined : reply.json();
}

function report(error) {
  document.querySelector("#problem").textContent = error.message;
}

function row(note) {
  const item = document.createElement("li");
  const remove = Object.assign(document.createElement("button"), { textContent: "Delete" });
  remove.onclick = () => call("DELETE", `/notes/${note.id}`).then(refresh, report);
  item.append(note.text, remove);
  return item;
}

async function refresh() {
  document.querySelector("#notes").replaceChildren(...(await call("GET", "/notes")).map(row));
}

form.onsubmit = (event) => {
  event.preventDefault();
  call("POST", "/notes", { text: form.text.value })
    .then(refresh)
    .then(() => form.reset(), report);
};
refresh().catch(report);
