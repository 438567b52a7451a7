import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Reply } from "../../../internal/appliance/admin-api.ts";
import { accessInWords } from "../../../internal/sites/access-words.ts";
import { call } from "../api.ts";
import { siteLabel } from "../format.ts";
import { DialogButton, type Fields } from "./dialog.tsx";
import { announce } from "./feedback.tsx";
import { Field } from "./field.tsx";
import { Card } from "./layout.tsx";

type Access = Reply<"GET /sites">[number]["access"];

interface RuleProps {
  label: string;
  on: boolean;
  set(on: boolean): void;
}

function Rule({ label, on, set }: RuleProps): JSX.Element {
  return (
    <div class="switches">
      <label>
        <input type="checkbox" role="switch" checked={on} aria-checked={on} onChange={() => set(!on)} />
        <span>{label}</span>
      </label>
    </div>
  );
}

/** A field that is switched off is not in the form. */
function AccessFields({ access }: { access: Access }): JSX.Element {
  const [hasPeople, setHasPeople] = useState(access?.people !== undefined);
  const [hasFrom, setHasFrom] = useState(access?.from !== undefined);
  return (
    <>
      <Rule label="Only people who sign in" on={hasPeople} set={setHasPeople} />
      {hasPeople && (
        <Field
          label="People"
          name="people"
          defaultValue={access?.people?.join(", ")}
          hint="Addresses, domains and groups, with commas between: ada@example.org, group:family"
        />
      )}
      {(hasPeople || access?.passwords) && (
        <Field
          label="Paths that need no sign-in"
          name="open"
          hint="Such as /health, or /share/ and all below it. Usually there are none."
          required={false}
          defaultValue={access?.open?.join(", ")}
        />
      )}
      <Rule label="Only from some networks" on={hasFrom} set={setHasFrom} />
      {hasFrom && (
        <Field
          label="Networks"
          name="from"
          defaultValue={access?.from?.join(", ") ?? "lan"}
          hint="lan is the network that this server is on. A range looks like 203.0.113.0/24."
        />
      )}
      {!hasPeople && !hasFrom && (
        <p class="quiet">
          {access?.passwords ? "Its passwords stay; they are in the site file." : "Anyone can open the site."}
        </p>
      )}
    </>
  );
}

function itemsOf(typed: string | undefined): string[] | null {
  return typed?.split(/[,;]/).flatMap((item) => item.trim() || []) ?? null;
}

export function SiteAccess({ name, access, closed }: { name: string; access: Access; closed?: boolean }): JSX.Element {
  async function save(fields: Fields): Promise<void> {
    const [people, from, open] = [itemsOf(fields.people), itemsOf(fields.from), itemsOf(fields.open || undefined)];
    const skipFrom = people || access?.passwords ? undefined : null;
    await call("POST /sites/:name/access", { name, people, from, open, "skip-from": skipFrom });
    announce("Saved, and in effect.");
  }
  // The form would start as that of a public site, and saving it would remove the rules that are in the file.
  const change = !closed && (
    <DialogButton label="Change" title={`Who can open ${siteLabel(name)}?`} verb="Save" submit={save}>
      <AccessFields access={access} />
    </DialogButton>
  );
  return (
    <Card title="Who can open this" tools={change}>
      {accessInWords({ access, closed }).map((sentence) => (
        <p key={sentence}>{sentence}</p>
      ))}
    </Card>
  );
}
