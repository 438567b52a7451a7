import type { Command } from "commander";
import { defineAuthoring } from "./package-authoring.ts";
import { defineDistribution } from "./package-distribution.ts";

export function define(command: Command): void {
  command.description("make, grant, install and publish packages");
  defineAuthoring(command);
  defineDistribution(command);
}
