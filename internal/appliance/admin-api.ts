// The admin API as its clients see it. Only types, so that a client loads no feature.

import type * as v from "valibot";
import type { backupRoutes } from "../backup/routes.ts";
import type { scheduleRoutes } from "../backup/schedule-routes.ts";
import type { accountRoutes } from "../certs/account-routes.ts";
import type { certificateRoutes } from "../certs/routes.ts";
import type { dataRoutes, personalDataRoutes } from "../data/routes.ts";
import type { releaseRoutes } from "../deploy/routes.ts";
import type { checkRoutes } from "../doctor/check-routes.ts";
import type { doctorRoutes } from "../doctor/routes.ts";
import type { dynamicDnsRoutes } from "../dynamic-dns/routes.ts";
import type { importRoutes } from "../importer/routes.ts";
import type { monitoringRoutes } from "../monitoring/routes.ts";
import type { statusRoutes } from "../monitoring/status.ts";
import type { grantRoutes } from "../packages/grant-routes.ts";
import type { packageRoutes } from "../packages/routes.ts";
import type { relayRoutes } from "../relay/routes.ts";
import type { domainRoutes } from "../setup/domain-routes.ts";
import type { setupRoutes } from "../setup/routes.ts";
import type { ownerPasskeyRoutes } from "../sign-in/dashboard/passkey-routes.ts";
import type { loginRoutes } from "../sign-in/dashboard/routes.ts";
import type { issuerRoutes } from "../sign-in/issuer-routes.ts";
import type { personRoutes } from "../sign-in/person-routes.ts";
import type { userRoutes } from "../sign-in/routes.ts";
import type { tokenRoutes } from "../sign-in/token-routes.ts";
import type { siteRoutes } from "../sites/routes.ts";
import type { secretRoutes } from "../sites/secret-routes.ts";

type Route = ReturnType<
  | typeof accountRoutes
  | typeof backupRoutes
  | typeof certificateRoutes
  | typeof checkRoutes
  | typeof dataRoutes
  | typeof doctorRoutes
  | typeof domainRoutes
  | typeof dynamicDnsRoutes
  | typeof grantRoutes
  | typeof importRoutes
  | typeof issuerRoutes
  | typeof loginRoutes
  | typeof monitoringRoutes
  | typeof ownerPasskeyRoutes
  | typeof packageRoutes
  | typeof personRoutes
  | typeof personalDataRoutes
  | typeof relayRoutes
  | typeof releaseRoutes
  | typeof scheduleRoutes
  | typeof secretRoutes
  | typeof setupRoutes
  | typeof siteRoutes
  | typeof statusRoutes
  | typeof tokenRoutes
  | typeof userRoutes
>[number];

type Routes = { [Each in Route as `${Each["method"]} ${Each["path"]}`]: Each };
type Having<Trait extends "upload" | "download"> = {
  [Name in keyof Routes]: Routes[Name][Trait] extends undefined ? never : Name;
}[keyof Routes];

export type UploadOperation = Having<"upload">;
export type DownloadOperation = Having<"download">;
/** A route that takes and gives JSON, by its method and path: `GET /sites/:name`. */
export type Operation = Exclude<keyof Routes, UploadOperation | DownloadOperation>;

export type Input<Name extends keyof Routes> = v.InferInput<Routes[Name]["input"]>;
export type Reply<Name extends keyof Routes> = v.InferOutput<Routes[Name]["output"]>;

/** The input as an argument, which may be left out if no field is required. */
export type InputArgument<Name extends keyof Routes> = Name extends unknown
  ? keyof Input<Name> extends never
    ? [input?: undefined]
    : Partial<Input<Name>> extends Input<Name>
      ? [input?: Input<Name>]
      : [input: Input<Name>]
  : never;
