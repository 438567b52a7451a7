import type { Command } from "commander";
import { defineAuthoring } from "./package-authoring.ts";
import { defineDeploying } from "./package-deploy.ts";
import { defineDistribution } from "./package-distribution.ts";

export function define(command: Command): void {
  command.description("make, grant, deploy, install and publish packages");
  defineAuthoring(command);
  defineDeploying(command);
  defineDistribution(command);
}
