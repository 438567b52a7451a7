import { cancel, confirm, intro, isCancel, note, outro, text } from "@clack/prompts";
import type { Input } from "../../internal/appliance/admin-api.ts";
import { printable } from "../../internal/base/log.ts";
import { readEmail } from "../../internal/base/readers/email.ts";
import { readHostIn } from "../../internal/base/readers/host.ts";
import { type Reading, Unreadable, visible } from "../../internal/base/readers/value.ts";
import type { AdminClient } from "./admin-client.ts";
import { columns } from "./print.ts";

export type Answers = Partial<Input<"POST /setup">> & { email?: string; agreeTos?: boolean };

const STATES = {
  here: "points here",
  elsewhere: "points to",
  missing: "has no record yet",
  unknown: "was not checked",
};

function giveUp(): never {
  cancel("Nothing was changed.");
  process.exit(1);
}

async function answer<Value>(prompt: Promise<Value | symbol>): Promise<Value> {
  const value = await prompt;
  return isCancel(value) ? giveUp() : (value as Value);
}

function mistakeIn(reading: Reading<string>): string | undefined {
  return reading instanceof Unreadable ? reading.cause : undefined;
}

/** Asks for what the flags did not give. */
export async function askAnswers(admin: AdminClient, given: Answers): Promise<Input<"POST /setup">> {
  intro("Walnut setup");
  const domain = await answer<string>(
    text({ message: "Domain", placeholder: "example.com", validate: (typed = "") => mistakeIn(readHostIn(typed)) }),
  );
  const { tls, records, termsOfService } = await admin.call("GET /setup/plan", { domain });
  const rows = records.map(({ name, state, found }) => [
    name,
    `${STATES[state]} ${state === "elsewhere" ? found.join(", ") : ""}`,
  ]);
  if (rows.length > 0) note(columns(rows).map(printable).join("\n"), "Point these names at this machine, now or later");
  const acme = tls === "acme";
  // A mistake in the flag is asked about, so that the other answers are not lost to it.
  const flagged = given.email && mistakeIn(readEmail(given.email)) ? undefined : given.email;
  const email =
    flagged ??
    (await answer<string>(
      text({
        initialValue: given.email,
        message: acme ? "Your email address" : "Your email address (optional)",
        validate: (typed = "") => (visible(typed) || acme ? mistakeIn(readEmail(typed)) : undefined),
      }),
    ));
  if (acme && !given.agreeTos) {
    const message = `Do you agree to the certificate authority's terms? ${printable(termsOfService ?? "")}`;
    if (!(await answer<boolean>(confirm({ message, initialValue: false })))) giveUp();
  }
  outro("Setting up");
  return { ...given, domain, email, agreeTos: acme || given.agreeTos };
}
