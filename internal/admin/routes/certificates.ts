import * as v from "valibot";
import { keys } from "../../base/validate.ts";
import type { Authorities } from "../../certs/authorities.ts";
import type { Certificates } from "../../certs/certificates.ts";
import { certificateStatus } from "../../certs/status.ts";
import { type AdminRoute, route } from "../route.ts";

export function certificateRoutes(certificates: Certificates, authorities: Authorities): AdminRoute[] {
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
      method: "GET",
      path: "/local-ca",
      summary: "Get the root certificate of the local CA",
      input: keys({}),
      output: v.object({ pem: v.string() }),
      handle: async () => ({ pem: (await authorities.localRoot()).chain }),
    }),
  ];
}
