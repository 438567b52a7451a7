// What all three servers serve.
import { dirname } from "node:path";
import { write } from "./workbench.ts";

export const DOMAIN = "bench.test";
export const PROXIED = `proxy.${DOMAIN}`;

const text = (bytes: number): string => crypto.getRandomValues(new Uint8Array(bytes / 2)).toHex();
export const SMALL = { path: "/small.txt", body: text(1024) };
export const LARGE = { path: "/large.txt", body: text(102_400) };

write(`www${LARGE.path}`, LARGE.body);
export const WWW = dirname(write(`www${SMALL.path}`, SMALL.body));
