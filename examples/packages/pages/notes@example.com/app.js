// This site is the server's primary domain. Any other would name that domain here.
const { connect } = await import(`${location.protocol}//cloud.${location.host}/walnut.js`).catch((error) => {
  document.querySelector("#problem").textContent = `cloud.${location.host} cannot be reached, so nobody can sign in.`;
  throw error;
});
const walnut = await connect({ assets: true });

const NOTES = "/api/notes@example.com/notes";
const LIVE = "/api/notes@example.com/live";
const PHOTOS = "/assets/notes@example.com/photos";
const dates = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
const $ = (selector, within = document) => within.querySelector(selector);
const [form, search, list] = [$("#new-note"), $("#search"), $("#notes")];
let [pages, lastLoad, shown, stopListening] = [1, 0, "", undefined];

function report(error) {
  $("#problem").textContent = `That did not work: ${error.message}`;
}

/** An event handler that shows its failure on the page. */
const reporting = (action) => async (event) => {
  event?.preventDefault();
  $("#problem").textContent = "";
  await action().catch(report);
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
    await showNotes();
  });
  return item;
}

/** The first pages of the notes that match the search. */
async function loadNotes() {
  const notes = [];
  let after;
  for (let page = 0; page < pages && after !== null; page++) {
    const query = new URLSearchParams({ search: search.value, ...(after && { after }) });
    const { items, next } = await walnut.json(`${NOTES}?${query}`);
    notes.push(...items);
    after = next;
  }
  return { notes, hasMore: after !== null };
}

async function showNotes() {
  const load = ++lastLoad;
  const { notes, hasMore } = walnut.user ? await loadNotes() : { notes: [] };
  // The search or the person may have changed while these were on their way.
  if (load !== lastLoad) return;
  if (JSON.stringify(notes) !== shown) list.replaceChildren(...notes.map(card));
  shown = JSON.stringify(notes);
  $("#more").hidden = !hasMore;
  $("#empty").textContent = notes.length > 0 ? "" : search.value ? "No note has these words." : "No notes yet.";
}

async function addNote() {
  const [photo] = form.photo.files;
  const remindAt = form.remindAt.value ? new Date(form.remindAt.value) : undefined;
  const note = await walnut.json(NOTES, { json: { text: form.text.value, remindAt } });
  form.reset();
  search.value = "";
  try {
    if (photo) await walnut.json(`${PHOTOS}/${note.id}`, { method: "PUT", body: photo });
  } finally {
    // The text is saved even if its photo was refused.
    await showNotes();
  }
}

const showUser = reporting(async () => {
  const { user } = walnut;
  stopListening?.();
  list.replaceChildren();
  form.reset();
  [pages, shown, search.value] = [1, "", ""];
  $("#email").textContent = user?.email ?? "";
  await showNotes().catch(report);
  showView();
  // Each change comes as an event, whichever tab made it. onOpen covers those made while there was no connection.
  const refresh = () => showNotes().catch(report);
  if (user && user === walnut.user) stopListening = walnut.listen(LIVE, refresh, { onOpen: refresh });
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
search.oninput = reporting(() => {
  pages = 1;
  return showNotes();
});
$("#more").onclick = reporting(() => {
  pages++;
  return showNotes();
});
$("#sign-in").onclick = reporting(() => walnut.signIn());
$("#sign-out").onclick = reporting(() => walnut.signOut());
walnut.addEventListener("change", showUser);

await showUser();
if (walnut.error) $("#problem").textContent = `Signing in did not work: ${walnut.error.message}`;
