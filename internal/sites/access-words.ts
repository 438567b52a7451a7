// Shared by the command line and the dashboard, so it imports nothing.

type Lists = Partial<Record<"people" | "passwords" | "from" | "skip-from" | "open", string[]>>;

/** Who can open a site, in sentences. */
export function accessInWords({ access = {}, closed }: { access?: Lists; closed?: boolean }): string[] {
  if (closed) return ["Nobody can open it until its file is mended."];
  const { people, passwords, from, "skip-from": skipFrom, open } = access;
  const listed = (items: string[]): string => items.join(", ") || "nobody";
  return [
    !people && !passwords && !from && "Anyone can open it.",
    from && (from.length > 0 ? `It answers only these addresses: ${listed(from)}.` : "It answers no address."),
    people && `These people can sign in: ${listed(people)}.`,
    passwords && `These have a password: ${listed(passwords)}.`,
    skipFrom?.length && `These addresses need no sign-in: ${listed(skipFrom)}.`,
    open?.length && `These paths need no sign-in: ${listed(open)}.`,
  ].filter((sentence) => typeof sentence === "string");
}
