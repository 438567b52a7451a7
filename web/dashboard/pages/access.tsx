import type { JSX } from "preact";
import { PageHead } from "../parts/layout.tsx";
import { OwnerPasskeys } from "../parts/passkeys.tsx";
import { Secrets } from "../parts/secrets.tsx";
import { Tokens } from "../parts/tokens.tsx";

export function Access(): JSX.Element {
  return (
    <>
      <PageHead title="Access" note="Who can manage this server, and the secrets it holds." />
      <OwnerPasskeys />
      <Tokens />
      <Secrets />
      <p class="quiet">
        To make a key, or to sign or verify a text, use the <a href="/sign">signing page</a>.
      </p>
    </>
  );
}
