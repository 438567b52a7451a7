// Every site is a client, with its name for an id: a confidential one if its file has `client`, and else a public one.
import { timingSafeEqual } from "node:crypto";
import { tryRead } from "../../base/errors.ts";
import type { Visit } from "../../base/http/visit.ts";
import { clientNetwork } from "../../base/net/addresses.ts";
import type { Site } from "../../sites/site.ts";
import type { Person } from "../../store/users.ts";
import { digest } from "../secrets.ts";
import { OAuthError, type Parameters } from "./parameters.ts";
import type { ProviderParts } from "./provider-parts.ts";

const PUBLIC_SCOPES = ["openid", "email"];
export const SCOPES = [...PUBLIC_SCOPES, "profile", "groups"];

/** Any page of a public client's origin can get its tokens, so it learns no name and no groups. */
export function scopesOf({ settings }: Site): string[] {
  return settings.client ? SCOPES : PUBLIC_SCOPES;
}

export function profileClaims(scope: string, { email, name, groups }: Person): object {
  const granted = scope.split(" ");
  return {
    // The whole address: some apps match accounts by this claim, and two domains can have the same mailbox.
    ...(granted.includes("profile") && { name: name || undefined, preferred_username: email }),
    ...(granted.includes("groups") && { groups }),
  };
}

export function clientNamed({ sites, addresses }: ProviderParts, id: string): Site {
  // Under `walnut dev`, a page of example.com knows itself as example.com.localhost.
  const deployed = addresses.scheme === "http" ? id.replace(/\.localhost(?=#|$)/, "") : id;
  const site = sites.table.sites.get(id) ?? sites.table.sites.get(deployed);
  if (!site) throw new OAuthError("invalid_client", "client_id must be the name of a site on this server");
  return site;
}

const formDecoded = (text: string): string => tryRead(() => decodeURIComponent(text.replaceAll("+", " "))) ?? text;

function basicCredentials({ headers }: Request): { id: string; secret: string } | undefined {
  const encoded = /^Basic +(\S+)$/i.exec(headers.get("authorization") ?? "")?.[1];
  if (!encoded) return undefined;
  const [id = "", ...secret] = Buffer.from(encoded, "base64").toString().split(":");
  return { id: formDecoded(id), secret: secret.join(":") };
}

function isSame(given: string, secret: string): boolean {
  return timingSafeEqual(Buffer.from(digest(given)), Buffer.from(digest(secret)));
}

/** The client that calls the token endpoint, once it has shown its secret, if it has one (RFC 6749, section 2.3.1). */
export function authenticateClient(parts: ProviderParts, { request, clientIp }: Visit, form: Parameters): Site {
  const basic = basicCredentials(request);
  const id = form.optional("client_id") ?? basic?.id ?? form.required("client_id");
  const site = clientNamed(parts, id);
  const { client } = site.settings;
  if (!client) return site;
  // The standard form-encodes a secret inside Basic, and many clients do not.
  const offered = basic?.id === id ? [basic.secret, formDecoded(basic.secret)] : [];
  const inForm = form.optional("client_secret");
  if (inForm) offered.push(inForm);
  if (offered.length === 0) throw new OAuthError("invalid_client", "the client secret is required", 401);
  const isRight = offered.some((secret) => isSame(secret, client.secret));
  parts.rateCounts().guessClientSecret(`${clientNetwork(clientIp)} client:${site.name}`, isRight);
  if (isRight) return site;
  throw new OAuthError("invalid_client", "the client secret is wrong", 401);
}
