import { Argument, type Command } from "commander";
import { type FileKind, jsonSchemaOf } from "../../../internal/sites/json-schemas.ts";
import { printJson } from "../print.ts";

export function define(command: Command): void {
  command
    .description("print the JSON Schema of a site file or of walnut.yml, for an editor")
    .addArgument(new Argument("<FILE>", "which file").choices(["site", "options"]))
    .action((kind: FileKind) => printJson(jsonSchemaOf(kind)));
}
