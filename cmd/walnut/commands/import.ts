import type { Command } from "commander";
import { messageOf } from "../../../internal/base/errors.ts";
import type { Findings } from "../../../internal/importer/findings.ts";
import { type Destination, KEPT, type Step, stepsFor } from "../../../internal/importer/steps.ts";
import { survey } from "../../../internal/importer/survey.ts";
import { withAdmin } from "../local-admin.ts";
import { sourcesOf } from "../option-flags.ts";
import { columns, print, printJson } from "../print.ts";

interface Outcome extends Omit<Step, "apply"> {
  result: "found" | "imported" | "skipped" | "failed";
}

/** Without `admin`, only says what would happen. */
async function take({ apply, ...step }: Step, admin?: Destination): Promise<Outcome> {
  if (!apply || !admin) return { ...step, result: apply ? "found" : "skipped" };
  return apply(admin).then(
    (outcome) => (outcome === KEPT ? { ...step, result: "skipped", detail: KEPT } : { ...step, result: "imported" }),
    (error: unknown) => ({ ...step, result: "failed", detail: messageOf(error) }),
  );
}

async function takeAll(steps: Step[], admin?: Destination): Promise<Outcome[]> {
  const outcomes: Outcome[] = [];
  for (const step of steps) outcomes.push(await take(step, admin));
  return outcomes;
}

function report({ source, formats, notes, problems }: Findings, items: Outcome[]): void {
  const section = (title: string, lines: string[]): void => {
    if (lines.length > 0) print("", ...(title ? [title] : []), ...lines.map((line) => `  ${line}`));
  };
  print(`${source} holds the files of ${new Intl.ListFormat("en-GB").format(formats) || "another server"}.`);
  section("", columns(items.map(({ result, kind, name, detail }) => [result, kind, name, detail])));
  section("Notes", notes);
  section("Could not be read", problems);
}

export function define(command: Command): void {
  command
    .description("bring in another server's sites and certificates")
    .argument("<DIR>", "the folder of certbot, Greenlock, RosterServer or the original Walnut; it is only read")
    .option("--dry-run", "report what would be imported, and change nothing")
    .option("--json", "print JSON")
    .action(async (folder: string, { dryRun, json }: { dryRun?: true; json?: true }) => {
      const { layout } = sourcesOf(command);
      const found = await survey(folder);
      const steps = stepsFor(found, layout);
      let next = "This was a dry run, so nothing was changed.";
      const items = dryRun
        ? await takeAll(steps)
        : await withAdmin(command, async (admin) => {
            const { domain } = await admin.call("GET /setup");
            const email = found.email ? ` --email ${found.email}` : "";
            next = domain ? 'Next, run "walnut check".' : `Next, run "walnut setup${email}".`;
            return takeAll(steps, admin);
          });
      const { formats, notes, problems } = found;
      if (problems.length > 0 || items.some(({ result }) => result === "failed")) process.exitCode = 1;
      if (json) return printJson({ formats: [...formats], items, notes, problems });
      report(found, items);
      print("", next);
    });
}
