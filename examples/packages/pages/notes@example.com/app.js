// This site is the server's primary domain. Any other would name that domain here.
const { connect } = await import(`${location.protocol}//cloud.${location.host}/walnut.js`).catch((error) => {
  document.querySelector("#problem").textContent = `cloud.${location.host} cannot be reached, so nobody can sign in.`;
  throw error;
});
const walnut = await connect({ assets: true });

const NOTES = "/api/notes@example.com/notes";
const PHOTOS = "/assets/notes@example.com/photos";
const dates = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
const $ = (selector, within = document) => within.querySelector(selector);
const [form, list] = [$("#new-note"), $("#notes")];
let nextPage = null;

/** An event handler that shows its failure on the page. */
const reporting = (action) => async (event) => {
  event?.preventDefault();
  $("#problem").textContent = "";
  try {
    await action();
  } catch (error) {
    $("#problem").textContent = `That did not work: ${error.message}`;
  }
  $("#empty").hidden = list.children.length > 0;
};

function card({ id, text, writtenAt, photo, remindAt }) {
  const item = $("#note").content.firstElementChild.cloneNode(true);
  const path = encodeURIComponent(id);
  $(".text", item).textContent = text;
  $("time", item).textContent = dates.format(writtenAt);
  if (remindAt) $(".reminder", item).textContent = `Due ${dates.format(remindAt)}`;
  if (photo) $("img", item).src = walnut.url(`${PHOTOS}/${path}`);
  else $("img", item).remove();
  $("button", item).onclick = reporting(async () => {
    await walnut.json(`${NOTES}/${path}`, { method: "DELETE" });
    item.remove();
  });
  return item;
}

async function showNotes(after) {
  const { user } = walnut;
  const { items, next } = await walnut.json(after ? `${NOTES}?${new URLSearchParams({ after })}` : NOTES);
  // The person may have signed out while the notes were on their way.
  if (walnut.user !== user) return;
  list.append(...items.map(card));
  nextPage = next;
  $("#more").hidden = !next;
}

async function addNote() {
  const [photo] = form.photo.files;
  const remindAt = form.remindAt.value ? new Date(form.remindAt.value) : undefined;
  let note = await walnut.json(NOTES, { json: { text: form.text.value, remindAt } });
  form.reset();
  try {
    if (photo) note = await walnut.json(`${PHOTOS}/${note.id}`, { method: "PUT", body: photo });
  } finally {
    // The text is saved even if its photo was refused.
    list.prepend(card(note));
  }
}

const showUser = reporting(async () => {
  const { user } = walnut;
  list.replaceChildren();
  form.reset();
  $("#email").textContent = user?.email ?? "";
  if (user) await showNotes().finally(showView);
  else showView();
  $("#user-id").textContent = user ? (await walnut.json("/api/issuer/me")).id : "";
});

function showView() {
  $("#welcome").hidden = Boolean(walnut.user);
  $("#desk").hidden = $("#account").hidden = !walnut.user;
}

form.onsubmit = reporting(async () => {
  form.add.disabled = true;
  await addNote().finally(() => {
    form.add.disabled = false;
  });
});
$("#more").onclick = reporting(() => showNotes(nextPage));
$("#sign-in").onclick = reporting(() => walnut.signIn());
$("#sign-out").onclick = reporting(() => walnut.signOut());
walnut.addEventListener("change", showUser);

await showUser();
if (walnut.error) $("#problem").textContent = `Signing in did not work: ${walnut.error.message}`;
