import type { JSX } from "preact";
import { PageHead } from "../parts/layout.tsx";
import { Secrets } from "../parts/secrets.tsx";
import { Tokens } from "../parts/tokens.tsx";
import { Users } from "../parts/users.tsx";

export function Access(): JSX.Element {
  return (
    <>
      <PageHead
        title="Access"
        note="Who can manage this server, who can sign in to its sites, and the secrets it holds."
      />
      <Tokens />
      <Users />
      <Secrets />
      <p class="quiet">
        To make a key, or to sign or verify a text, use the <a href="/sign">signing page</a>.
      </p>
    </>
  );
}
