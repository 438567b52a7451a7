// The admin API as its clients see it. Only types, so that a client loads no feature.

import type * as v from "valibot";
import type * as factories from "./admin-routes.ts";

type Route = ReturnType<(typeof factories)[keyof typeof factories]>[number];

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
