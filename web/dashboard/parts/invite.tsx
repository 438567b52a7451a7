import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { encode } from "uqr";
import type { Reply } from "../../../internal/appliance/admin-api.ts";
import { call } from "../api.ts";
import { day } from "../format.ts";
import { DialogButton, type Fields } from "./dialog.tsx";
import { Field } from "./field.tsx";
import { SecretDialog } from "./secret-dialog.tsx";

export function groupsTyped(typed = ""): string[] {
  return typed.split(/[,;]/).flatMap((group) => group.trim() || []);
}

export function ProfileFields({ name = "", groups = [] }: { name?: string; groups?: string[] }): JSX.Element {
  return (
    <>
      <Field label="Name" name="name" required={false} autocapitalize="words" defaultValue={name} />
      <Field
        label="Groups"
        name="groups"
        required={false}
        defaultValue={groups.join(", ")}
        hint="With commas between them. A site admits one as group:family."
      />
    </>
  );
}

function QrCode({ text }: { text: string }): JSX.Element {
  const { data, size } = encode(text, { ecc: "M", border: 4 });
  const squares = data.flatMap((row, y) => row.map((isDark, x) => (isDark ? `M${x} ${y}h1v1h-1z` : "")));
  return (
    <svg class="qr" role="img" aria-label="The link as a QR code" viewBox={`0 0 ${size} ${size}`}>
      <path d={squares.join("")} />
    </svg>
  );
}

/** Without `email`, it asks whom to invite. */
export function Invite({ email }: { email?: string }): JSX.Element {
  const [link, setLink] = useState<Reply<"POST /users/:email/invitation">>();
  async function invite(typed: Fields): Promise<void> {
    // A field left empty keeps what a known person has.
    const profile = { name: typed.name || undefined, groups: typed.groups ? groupsTyped(typed.groups) : undefined };
    setLink(await call("POST /users/:email/invitation", { email: email ?? typed.email ?? "", ...profile }));
  }
  return (
    <>
      <DialogButton label="Invite" title={`Invite ${email ?? "someone"}`} verb="Make link" submit={invite}>
        <p>You get a link with which they make a passkey. It replaces any earlier link. No mail is sent.</p>
        {!email && <Field label="Email address" name="email" inputMode="email" />}
        {!email && <ProfileFields />}
      </DialogButton>
      {link && (
        <SecretDialog title="Invitation" label="Link" secret={link.url} rows={3} onClose={() => setLink(undefined)}>
          <p>
            Whoever opens this becomes <strong>{link.email}</strong>. It works once, until {day(link.expiresAt)}.
          </p>
          <QrCode text={link.url} />
        </SecretDialog>
      )}
    </>
  );
}
