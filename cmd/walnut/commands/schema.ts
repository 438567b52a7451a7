import { Argument, type Command } from "commander";
import { type FileKind, jsonSchemaOf } from "../../../internal/sites/json-schemas.ts";
import { withChoices } from "../flag-values.ts";
import { printJson } from "../print.ts";

export function define(command: Command): void {
  command
    .description("print a JSON Schema, for an editor")
    .addArgument(withChoices(new Argument("<FILE>", "a site file, or walnut.yml"), ["site", "options"]))
    .action((kind: FileKind) => printJson(jsonSchemaOf(kind)));
}
