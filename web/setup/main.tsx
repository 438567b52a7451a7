import { type JSX, render } from "preact";
import { useEffect, useState } from "preact/hooks";
import { type Progress, Refusal, usePoll } from "./api.ts";
import { CertificateProgress } from "./certificate-progress.tsx";
import { DomainForm } from "./domain-form.tsx";
import { TokenForm } from "./token-form.tsx";

/** Moves the link's token out of the address bar, and keeps it for a reload. */
function takeToken(): string {
  const linked = new URLSearchParams(location.hash.slice(1)).get("token");
  if (linked) sessionStorage.setItem("setup-token", linked);
  history.replaceState(null, "", location.pathname);
  return sessionStorage.getItem("setup-token") ?? "";
}

function Setup(): JSX.Element {
  const [token, setToken] = useState(takeToken);
  const [loginUrl, setLoginUrl] = useState(() => sessionStorage.getItem("login-url"));
  // Init gives the link only once, and people reload a page that is waiting.
  useEffect(() => void (loginUrl && sessionStorage.setItem("login-url", loginUrl)), [loginUrl]);
  const { value: progress, error } = usePoll<Progress>(token, token ? "" : undefined, loginUrl ? 500 : 1500);
  const refused = error instanceof Refusal && error.status === 401;
  if (!token || (refused && !progress)) {
    const keep = (typed: string): void => {
      sessionStorage.setItem("setup-token", typed);
      setToken(typed);
    };
    return <TokenForm refused={refused} onToken={keep} />;
  }
  return (
    <>
      {progress?.configured && <CertificateProgress token={token} progress={progress} loginUrl={loginUrl} />}
      {progress?.configured === false && <DomainForm token={token} progress={progress} onDone={setLoginUrl} />}
      <p class={error ? "bad" : "quiet"} role="status">
        {error?.message ?? (progress ? "" : "Connecting…")}
      </p>
    </>
  );
}

// Pasting the link into this tab changes only the fragment.
addEventListener("hashchange", () => location.reload());
const main = document.querySelector("main");
if (main) {
  render(
    <>
      <div class="brand">Walnut</div>
      <Setup />
    </>,
    main,
  );
}
