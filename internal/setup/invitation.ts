import * as v from "valibot";
import { ownAddresses } from "../base/net/dns.ts";
import { withBrackets } from "../base/net/hostname.ts";

export const invitationSchema = v.object({ links: v.array(v.string()), curl: v.string() });
export type Invitation = v.InferOutput<typeof invitationSchema>;

const shellQuoted = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;

/** The ways into setup, for the server's own terminal. `listen` is the option. */
export function invitation(token: string, listen: string | undefined, httpPort: number): Invitation {
  const everywhere = listen === undefined || listen === "::" || listen === "0.0.0.0";
  const origins = (everywhere ? ["localhost", ...ownAddresses()] : [listen]).map(
    (address) => new URL(`http://${withBrackets(address)}:${httpPort}`).origin,
  );
  const answers = JSON.stringify({ domain: "example.com", email: "me@example.com", agreeTos: true });
  return {
    links: origins.map((origin) => `${origin}/#token=${encodeURIComponent(token)}`),
    curl: [
      `curl -X POST ${origins[0]}/api/walnut/init`,
      `-H ${shellQuoted(`Authorization: Bearer ${token}`)} -H 'Content-Type: application/json'`,
      `-d ${shellQuoted(answers)}`,
    ].join(" \\\n  "),
  };
}
