import type { JSX } from "preact";
import { Card, Rows } from "./layout.tsx";

/** What the site's app asks for in its own settings. */
export function OpenIdClient({ name, redirects }: { name: string; redirects: string[] }): JSX.Element {
  const settings = [
    ["Issuer", location.origin],
    ["Discovery URL", `${location.origin}/.well-known/openid-configuration`],
    ["Client ID", name],
    ["Scopes", "openid email profile groups"],
    ...redirects.map((redirect) => ["Redirect", redirect]),
  ];
  return (
    <Card title="OpenID client" note="Give the app these, and the secret that the file names.">
      <Rows items={settings} empty="">
        {([label, value]) => (
          <li key={`${label} ${value}`}>
            <span class="grow">
              <span class="detail quiet">{label}</span>
              <code>{value}</code>
            </span>
          </li>
        )}
      </Rows>
    </Card>
  );
}
