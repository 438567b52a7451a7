import { type JsonSchema, toJsonSchema } from "@valibot/to-json-schema";
import * as v from "valibot";
import { VERSION } from "../base/process/own-binary.ts";
import { ADMIN_PREFIX, type AdminRoute, takesJson } from "./route.ts";

const JSON_TYPE = "application/json";
const PARAMETER = /:(\w+)/g;

const refusal = v.object({ error: v.object({ code: v.string(), message: v.string() }) });

/** Checks that JSON Schema has no word for are left out, so a description may allow more than the route does. */
function jsonSchema(schema: v.GenericSchema, typeMode: "input" | "output"): JsonSchema {
  const { $schema: _, ...rest } = toJsonSchema(schema, { target: "draft-2020-12", typeMode, errorMode: "ignore" });
  return rest;
}

/** `POST /sites/:name/rollback` as `postSitesByNameRollback`. */
function operationId({ method, path }: AdminRoute): string {
  const words = path.replace(PARAMETER, "by/$1").match(/[a-z0-9]+/gi) ?? [];
  return method.toLowerCase() + words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join("");
}

/** Sorts the fields of a route's one input schema into path, query and body. */
function inputsOf(route: AdminRoute): object {
  const { path, input, upload } = route;
  const { properties = {}, required = [], ...schema } = jsonSchema(input, "input");
  const inPath = [...path.matchAll(PARAMETER)].map(([, name = ""]) => name);
  const others = Object.entries(properties).filter(([name]) => !inPath.includes(name));
  const hasJson = takesJson(route);
  const parameters = [
    ...inPath.map((name) => ({ name, in: "path", required: true, schema: properties[name] ?? { type: "string" } })),
    ...(hasJson ? [] : others).map(([name, schema]) => ({
      name,
      in: "query",
      required: required.includes(name),
      schema,
    })),
  ];
  if (upload) return { parameters, requestBody: { required: true, content: { [upload]: {} } } };
  if (!hasJson || others.length === 0) return { parameters };
  const needed = required.filter((name) => !inPath.includes(name));
  const body = { ...schema, properties: Object.fromEntries(others), required: needed };
  return { parameters, requestBody: { required: needed.length > 0, content: { [JSON_TYPE]: { schema: body } } } };
}

function operation(route: AdminRoute): object {
  return {
    operationId: operationId(route),
    summary: route.summary,
    tags: [route.path.split("/")[1]],
    security: route.open ? [] : [{ token: ["admin"] }, ...(route.scope ? [{ token: [route.scope] }] : [])],
    ...inputsOf(route),
    responses: {
      200: {
        description: "Done",
        content: { [route.download ?? JSON_TYPE]: { schema: jsonSchema(route.output, "output") } },
      },
      default: { $ref: "#/components/responses/Refusal" },
    },
  };
}

/** Describes every route that can be reached over the network. */
export function openApi(routes: readonly AdminRoute[], origin: string): Record<string, unknown> {
  const paths: Record<string, Record<string, object>> = {};
  for (const route of routes.filter(({ localOnly }) => !localOnly)) {
    const path = route.path.replace(PARAMETER, "{$1}");
    paths[path] = { ...paths[path], [route.method.toLowerCase()]: operation(route) };
  }
  return {
    openapi: "3.1.0",
    info: { title: "Walnut admin API", version: VERSION, description: "Times are in milliseconds since 1970." },
    servers: [{ url: `${origin}${ADMIN_PREFIX}` }],
    paths,
    components: {
      securitySchemes: { token: { type: "http", scheme: "bearer", bearerFormat: "JWT" } },
      responses: {
        Refusal: { description: "Refused", content: { [JSON_TYPE]: { schema: jsonSchema(refusal, "output") } } },
      },
    },
  };
}
