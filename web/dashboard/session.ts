import { Signal } from "./signal.ts";

/** An admin token. It is sent as a header and never as a cookie, so no other site can act with it. */
export interface Session {
  token: string;
  id: string;
}

const KEY = "walnut-session";

function stored(): Session | undefined {
  try {
    return JSON.parse(localStorage.getItem(KEY) ?? "");
  } catch {
    return undefined;
  }
}

export const session = new Signal(stored());
/** Why the sign-in page is showing, when that was not the owner's own doing. */
export const signInNotice = new Signal("");

export function startSession({ token, id }: Session): void {
  localStorage.setItem(KEY, JSON.stringify({ token, id }));
  signInNotice.value = "";
  session.value = { token, id };
}

export function endSession(notice = ""): void {
  localStorage.removeItem(KEY);
  signInNotice.value = notice;
  session.value = undefined;
}

// Another tab signed in or out.
addEventListener("storage", ({ key }) => {
  if (key === KEY) session.value = stored();
});
