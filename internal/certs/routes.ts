import * as v from "valibot";
import { route } from "../admin/route.ts";
import { keys, oneOf } from "../base/validate.ts";
import { type CertificateActions, REVOCATION_REASONS } from "./actions.ts";
import type { Authorities } from "./authorities.ts";
import type { Certificates } from "./certificates.ts";
import { certificateStatus } from "./status.ts";

export function certificateRoutes(certificates: Certificates, actions: CertificateActions, authorities: Authorities) {
  return [
    route({
      method: "GET",
      path: "/certificates",
      summary: "List each name's certificate",
      input: keys({}),
      output: v.array(certificateStatus),
      handle: async () => certificates.list(),
    }),
    route({
      method: "POST",
      path: "/certificates/:name/renew",
      summary: "Order a certificate now, whatever the backoff",
      input: keys({ name: v.string() }),
      output: certificateStatus,
      handle: ({ name }) => actions.renew(name),
    }),
    route({
      method: "POST",
      path: "/certificates/:name/revoke",
      summary: "Revoke a certificate, and order another",
      input: keys({ name: v.string(), reason: v.optional(oneOf(REVOCATION_REASONS), "unspecified") }),
      output: certificateStatus,
      handle: ({ name, reason }) => actions.revoke(name, reason),
    }),
    route({
      method: "POST",
      path: "/certificates/import",
      summary: "Serve a certificate that was obtained elsewhere",
      input: keys({
        key: v.string(),
        chain: v.string(),
        renew: v.optional(v.boolean(), false),
        keepBetter: v.optional(v.boolean(), false),
      }),
      output: v.object({ names: v.array(v.string()), notAfter: v.number(), warnings: v.array(v.string()) }),
      handle: ({ key, chain, renew, keepBetter }) => actions.import(key, chain, renew, keepBetter),
    }),
    route({
      method: "GET",
      path: "/certificates/:name/export",
      summary: "Get a certificate and its private key, as certbot's four files",
      input: keys({ name: v.string() }),
      output: v.record(v.string(), v.string()),
      localOnly: true,
      handle: ({ name }) => actions.export(name),
    }),
    route({
      method: "GET",
      path: "/local-ca",
      summary: "Get the root certificate of the local CA",
      input: keys({}),
      output: v.object({ pem: v.string() }),
      handle: async () => ({ pem: (await authorities.localRoot()).chain }),
    }),
  ];
}
