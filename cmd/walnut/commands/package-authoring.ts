import { existsSync, readdirSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import type { Command } from "commander";
import { become, becomeOwnerOf, controllerOf } from "../../../internal/base/disk/ownership.ts";
import { reasonOf, WalnutError } from "../../../internal/base/errors.ts";
import { createLayout } from "../../../internal/config/layout.ts";
import { isPackageId } from "../../../internal/config/package-id.ts";
import { sourcesOf } from "../option-flags.ts";
import { TYPES_FOLDER, writePackage, writeTypes } from "../package-template.ts";
import { print } from "../print.ts";
import { defineGrants } from "./package-grants.ts";

function isVacant(folder: string): boolean {
  return (
    !existsSync(folder) || (statSync(folder).isDirectory() && readdirSync(folder).every((name) => name === ".git"))
  );
}

function writing(folder: string, write: () => void): void {
  try {
    write();
  } catch (error) {
    throw new WalnutError("E_UNAVAILABLE", `cannot write to ${folder}: ${reasonOf(error)}`);
  }
}

export function defineAuthoring(command: Command): void {
  command
    .command("new")
    .argument("<ID>", "its id, such as hello@example.com")
    .description("make a small working API package")
    .option("--dir <FOLDER>", "where to put it (default: packages/rest/ID in the root)")
    .addHelpText("after", "\nExample:\n  walnut package new hello@example.com")
    .action((id: string, { dir }: { dir?: string }) => {
      if (!isPackageId(id)) throw new WalnutError("E_USAGE", `"${id}" is not a package id such as hello@example.com`);
      const { layout } = sourcesOf(command);
      if (!dir) {
        becomeOwnerOf(layout.root);
        createLayout(layout);
      }
      const installed = join(layout.rest, id);
      const folder = resolve(dir ?? installed);
      if (!isVacant(folder)) throw new WalnutError("E_CONFLICT", `${folder} already exists; nothing was changed`);
      writing(folder, () => writePackage(folder, id));
      print(
        `Made ${id} in ${folder}.`,
        'Its code is index.ts. "npm install" there gives your editor the types of Hono.',
        "",
        "To try it:",
        `  walnut dev ${folder}`,
        "To serve it:",
        ...(folder === installed ? [] : [`  walnut package deploy ${folder} --as ${id}`]),
        `  walnut package grant ${id} --site SITE`,
      );
    });

  command
    .command("types")
    .argument("[FOLDER]", "the package (default: the working folder)")
    .description(`write this version's types for "walnut" into a package's ${TYPES_FOLDER}/`)
    .action((given: string | undefined) => {
      const folder = resolve(given ?? ".");
      if (!existsSync(folder)) throw new WalnutError("E_NOT_FOUND", `there is no folder ${folder}`);
      // The folder may lie in any root, and what is there is overwritten.
      const owner = controllerOf(folder);
      if (owner) become(owner);
      writing(folder, () => writeTypes(folder));
      print(`Wrote ${join(folder, TYPES_FOLDER)}.`);
    });

  defineGrants(command);
}
