import { resolve } from "node:path";
import { type Command, Option } from "commander";
import type { Reply } from "../../../internal/appliance/admin-api.ts";
import { WalnutError } from "../../../internal/base/errors.ts";
import { accessInWords } from "../../../internal/sites/access-words.ts";
import { CONTENT_KEYS } from "../../../internal/sites/hosting-schema.ts";
import { siteName, wholeNumber, words } from "../flag-values.ts";
import { ask } from "../local-admin.ts";
import { columns, print, printJson } from "../print.ts";

const EXAMPLES = `
Examples:
  walnut site add example.org                  (a new folder in sites/)
  walnut site add example.org/docs --pages ./public
  walnut site add chat.example.org --proxy http://127.0.0.1:3000`;

function content(flags: string, help: string): Option {
  const option = new Option(flags, help);
  return option.conflicts(CONTENT_KEYS.filter((key) => key !== option.name()));
}

// A path is typed from the working folder, and a site file reads it from sites/.
const folderOrPackage = (typed: string): string => (/^[^./][^/]*[@.][^/]*$/.test(typed) ? typed : resolve(typed));

type AccessFlags = Partial<Record<"people" | "from" | "skipFrom" | "open", string[]> & { public: true }>;

async function applyAccess(
  command: Command,
  name: string,
  flags: AccessFlags,
): Promise<Reply<"POST /sites/:name/access">> {
  if (flags.public) return ask(command, "DELETE /sites/:name/access", { name });
  const { people, from, skipFrom, open } = flags;
  if (people ?? from ?? skipFrom ?? open) {
    const only = from?.join().toLowerCase() === "anywhere" ? null : from;
    return ask(command, "POST /sites/:name/access", { name, people, from: only, "skip-from": skipFrom, open });
  }
  const found = await ask(command, "GET /sites/:name", { name });
  return (await ask(command, "GET /sites")).find((site) => site.name === found.name);
}

export function define(command: Command): void {
  command.description("list, add and remove sites");

  command
    .command("list")
    .description("list the sites")
    .option("--json", "print JSON")
    .action(async ({ json }: { json?: true }) => {
      const sites = await ask(command, "GET /sites");
      if (json) return printJson(sites);
      if (sites.length === 0) return print('There are no sites. Add one with "walnut site add example.com".');
      const rows = sites.map(({ url, kind, target, apis }) => [url, kind, target, apis.join(", ")]);
      print(...columns([["URL", "KIND", "TARGET", "APIS"], ...rows]), ...sites.flatMap(({ problem }) => problem ?? []));
    });

  command
    .command("add")
    .argument("<NAME>", "a host, with a path if need be: example.com or example.com/docs")
    .description("add a site, or change its file and keep the comments")
    .addOption(content("--pages <DIR|ID>", "serve a folder or a pages package").argParser(folderOrPackage))
    .addOption(content("--proxy <URL>", "forward to a URL or to unix:PATH; with commas, to the first that accepts"))
    .addOption(content("--app <DIR>", "run a Node-style app, NOT sandboxed").argParser((path) => resolve(path)))
    .addOption(content("--redirect <URL>", "redirect to a URL"))
    .option("--spa", "answer page navigations that match no file with index.html")
    .option("--aliases <HOSTS>", "names that redirect here, with commas between", words)
    .option("--port <PORT>", "serve the site on an extra HTTPS port", wholeNumber)
    .addHelpText("after", EXAMPLES)
    .action(async (name: string, set: Record<string, unknown>) => {
      const site = await ask(command, "POST /sites/:name", { name: siteName(name), set });
      if (!site) throw new WalnutError("E_NOT_FOUND", `${name} is not among the sites; see "walnut check"`);
      const { url, kind, target, problem } = site;
      const verb = { pages: "serves", proxy: "forwards to", app: "runs", redirect: "redirects to", none: "" }[kind];
      print(verb ? `${url} ${verb} ${target}` : `${url} has no pages`, ...(problem ? [problem] : []));
    });

  command
    .command("access")
    .argument("<NAME>", "the site")
    .description("show or change who can open a site")
    .option("--people <LIST>", "who may sign in: addresses, domains and group:NAME, with commas between", words)
    .option("--from <LIST>", "answer only these: lan, addresses and ranges; or anywhere", words)
    .option("--skip-from <LIST>", "addresses that need no sign-in", words)
    .option("--open <LIST>", "paths that need no sign-in", words)
    .addOption(new Option("--public", "let anyone in").conflicts(["people", "from", "skipFrom", "open"]))
    .action(async (typed: string, flags: AccessFlags) => {
      const site = await applyAccess(command, siteName(typed), flags);
      if (!site) throw new WalnutError("E_NOT_FOUND", `${typed} is not among the sites; see "walnut site list"`);
      print(site.url, ...(site.problem ? [site.problem] : []), ...accessInWords(site));
    });

  command
    .command("remove")
    .argument("<NAME>", "the site")
    .description("stop serving a site, and set its file and folder aside")
    .action(async (name: string) => {
      const { keptIn } = await ask(command, "DELETE /sites/:name", { name: siteName(name) });
      print(`Removed ${name}. What it had in sites/ is kept in ${keptIn}`);
    });
}
