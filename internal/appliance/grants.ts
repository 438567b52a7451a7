import type { Core } from "./core.ts";

export function wireGrants(_core: Core): void {}
