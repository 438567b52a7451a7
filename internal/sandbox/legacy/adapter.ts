// Runs a package of the original Walnut, whose rest.js exports `create(conf, deps, app)`, on top of `env`.

import { createServer, type IncomingMessage, type ServerResponse, request as send } from "node:http";
import { duplexPair, Readable } from "node:stream";
import express, { type Express, type Request as ExpressRequest, type Response as ExpressResponse } from "express";
import { codeOf, WalnutError } from "../../base/errors.ts";
import { errorReply } from "../../base/http/error-reply.ts";
import { parseBody } from "../../base/http/parsed-body.ts";
import { signedPathsOver } from "../../base/http/path-readings.ts";
import { isBodiless } from "../../base/http/syntax.ts";
import type { Env } from "../types/index.ts";
import { createMemstore } from "./memstore.ts";
import { tablesOf } from "./models.ts";
import { requestExtras } from "./request-extras.ts";

type NodeHandler = (request: IncomingMessage, response: ServerResponse) => void;

/** Runs a Node-style handler for one request. The sandbox has no sockets, so HTTP is spoken over a pair of streams. */
function callNodeHandler(handler: NodeHandler, request: Request, body: Uint8Array): Promise<Response> {
  const [near, far] = duplexPair();
  // Unlike a socket's, one end of the pair does not notice that the other was destroyed.
  near.on("close", () => far.destroy());
  far.on("close", () => near.push(null));
  createServer(handler).emit("connection", far);

  const { host, pathname, search } = new URL(request.url);
  const headers = { ...request.headers.toJSON(), host, "content-length": body.length };
  return new Promise((resolve, reject) => {
    send({ createConnection: () => near, method: request.method, path: pathname + search, headers }, (reply) => {
      const status = reply.statusCode ?? 500;
      const fields = Object.entries(reply.headersDistinct).flatMap(([name, values = []]) =>
        values.map((value): [string, string] => [name, value]),
      );
      const stream = isBodiless(status) ? void reply.resume() : Readable.toWeb(reply);
      resolve(new Response(stream as ReadableStream | undefined, { status, headers: fields }));
    })
      .on("error", reject)
      .end(body);
  });
}

interface Setting {
  config: Env["config"];
  /** Where the webhooks door checks signatures. */
  signedPaths: readonly string[];
}

interface Door {
  fetch(request: Request, env: Env): Promise<Response>;
}

/** The client gets the code and `message`. The error's own words may be private, so they go to the log. */
function fail(res: ExpressResponse, error: unknown, message = "the request failed"): void {
  console.error(message, error);
  if (res.headersSent) return void res.destroy();
  const { statusCode, status = statusCode } = Object(error);
  const code = codeOf(error)?.match(/^E_\w+$/)?.[0] ?? "E_PACKAGE_ERROR";
  res.status(Number.isInteger(status) && status >= 400 && status < 600 ? status : 500);
  res.json({ error: { code, message } });
}

/** A result may come wrapped as `{ _value, _cache }`. */
function unwrapped(result: unknown): unknown {
  return result instanceof Object && "_value" in result ? result._value : result;
}

/** `res.error`. Text and plain objects are written for the client, unlike an Error's words. */
function sendError(res: ExpressResponse, error: unknown): void {
  const message = error instanceof Error ? undefined : (Object(error).message ?? error);
  fail(res, error, typeof message === "string" ? message : undefined);
}

function handlePromise(_: ExpressRequest, res: ExpressResponse, promise: unknown, message?: string): Promise<void> {
  return Promise.resolve(promise)
    .then((result) => void (res.headersSent || res.json(unwrapped(result) ?? null)))
    .catch((error: unknown) => fail(res, error, message));
}

async function createApp(rest: unknown, setting: Setting): Promise<Express> {
  const { create } = Object(rest);
  if (typeof create !== "function") throw new WalnutError("E_INVALID", "rest.js must export create(conf, deps, app)");
  const app = Object.assign(express(), { handlePromise }).disable("x-powered-by");
  // The door has replaced X-Forwarded-For with the client's address.
  app.set("trust proxy", true);
  const made: unknown = await create.call(rest, setting.config, { Promise, express, memstore: createMemstore() }, app);
  if (typeof made === "function" && made !== app) app.use(made as Express);
  return app;
}

/** Stands in for Express's last handler, which would answer with HTML and a stack. */
function serving(app: Express, extras: object): NodeHandler {
  return (incoming, outgoing) => {
    const res = outgoing as ExpressResponse;
    Object.assign(res, { error: (error: unknown) => sendError(res, error) });
    app(Object.assign(incoming, extras) as ExpressRequest, res, (error?: unknown) => {
      if (error) fail(res, error);
      else if (!res.headersSent) res.status(404).json({ error: { code: "E_NOT_FOUND", message: "no such route" } });
    });
  };
}

/** The doors of a package, from the exports of its rest.js and models.js. */
export async function adapt(setting: Setting, rest: unknown, models: unknown): Promise<Record<string, Door>> {
  const tables = tablesOf(models);
  const app = await createApp(rest, setting);

  const door = (name: "api" | "webhooks"): Door => ({
    async fetch(request, env) {
      const { protocol, pathname } = new URL(request.url);
      const signed = signedPathsOver(pathname, setting.signedPaths).some((path) => path !== undefined);
      // One app stands behind both doors, and only one of them checks signatures.
      if (signed && name === "api") {
        return errorReply(new WalnutError("E_BAD_SIGNATURE", "this path takes only signed webhooks"));
      }
      const rawBody = Buffer.from(await request.arrayBuffer());
      let body: unknown;
      try {
        body = await parseBody(rawBody, request.headers);
      } catch (error) {
        return errorReply(error);
      }
      request.headers.set("x-forwarded-proto", protocol.replace(":", ""));
      return callNodeHandler(serving(app, { rawBody, ...requestExtras(env, tables, body, signed) }), request, rawBody);
    },
  });
  return { api: door("api"), webhooks: door("webhooks") };
}
