import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { tidy } from "../../internal/base/readers/value.ts";
import type { DnsCheck } from "../../internal/setup/dns-check.ts";
import { callInit, type Progress, Refusal, sentence, usePoll } from "./api.ts";
import { bestAddress, DnsRecords } from "./dns-records.tsx";
import { JoinedRelay, RelayOffer } from "./relay-offer.tsx";

interface Props {
  token: string;
  progress: Progress;
  onDone(loginUrl: string | null): void;
}

export function DomainForm({ token, progress, onDone }: Props): JSX.Element {
  const [domain, setDomain] = useState("");
  const [busy, setBusy] = useState(false);
  const [failure, setFailure] = useState("");
  // A name with no dot is judged only once it is finished, as every name starts without one.
  const [left, setLeft] = useState(false);
  const path = (left ? /\S/ : /\.\S|localhost/).test(tidy(domain))
    ? `/dns?${new URLSearchParams({ domain })}`
    : undefined;
  const { value: dns, error } = usePoll<DnsCheck>(token, path, 3000, 400);
  const mistake = error instanceof Refusal && error.status === 400 ? sentence(error.message) : "";
  const acme = (dns?.tls ?? "acme") === "acme";
  const hidden = dns?.tls === "acme" && !bestAddress(progress.inets, true);
  const terms = /^(?:https?:|data:text\/plain)/.test(progress.termsOfService ?? "") ? progress.termsOfService : null;

  async function submit(form: HTMLFormElement): Promise<void> {
    const fields = new FormData(form);
    const answers = { domain, email: fields.get("email"), agreeTos: fields.has("agreeTos") };
    setBusy(true);
    try {
      onDone((await callInit<{ loginUrl: string | null }>(token, "", answers)).loginUrl);
    } catch (refusal) {
      setFailure(sentence(refusal instanceof Error ? refusal.message : String(refusal)));
      setBusy(false);
    }
  }

  return (
    <>
      <form
        onInput={() => setFailure("")}
        onSubmit={(event) => {
          event.preventDefault();
          void submit(event.currentTarget);
        }}
      >
        <h1>Give this server a domain</h1>
        <p class="quiet">Walnut then gets its certificates, and keeps them renewed.</p>
        <section class="card">
          <label>
            Domain
            <input
              name="domain"
              required
              placeholder="example.com"
              inputMode="url"
              autocapitalize="off"
              spellcheck={false}
              value={domain}
              aria-invalid={mistake !== ""}
              onBlur={() => setLeft(true)}
              onInput={(event) => setDomain(event.currentTarget.value)}
            />
          </label>
          <label>
            Email{acme ? "" : " (optional)"}
            {/* Not type="email", which refuses addresses that Walnut reads. */}
            <input
              name="email"
              inputMode="email"
              autocapitalize="off"
              spellcheck={false}
              required={acme}
              placeholder="me@example.com"
              autocomplete="email"
            />
          </label>
          {acme && (
            <label class="choice">
              <input name="agreeTos" type="checkbox" required />
              <span>
                I agree to the{" "}
                {terms ? (
                  <a href={terms} target="_blank" rel="noreferrer">
                    certificate authority's terms
                  </a>
                ) : (
                  "certificate authority's terms (it cannot be reached just now to link them)"
                )}
              </span>
            </label>
          )}
          {dns?.tls === "local" && (
            <p class="quiet">
              Walnut's own CA certifies this name. Trust it on your devices with <code>walnut cert root</code>.
            </p>
          )}
          <p class="bad" role="alert">
            {failure || mistake}
          </p>
          <div class="actions">
            <button type="submit" disabled={busy}>
              {busy ? "Setting up…" : "Set up"}
            </button>
          </div>
        </section>
      </form>
      {dns && !error && <DnsRecords check={dns} progress={progress} />}
      {progress.relay ? (
        <JoinedRelay relay={progress.relay} />
      ) : (
        hidden && <RelayOffer token={token} domain={dns.domain} />
      )}
    </>
  );
}
