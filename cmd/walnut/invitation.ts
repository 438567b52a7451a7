import type { Invitation } from "../../internal/setup/invitation.ts";
import { print } from "./print.ts";

export function printInvitation({ links, curl }: Invitation): void {
  const indent = (line: string): string => `  ${line}`;
  print("", "Walnut needs a domain. Open one of these links:", "", ...links.map(indent));
  print(
    "",
    'Or run "walnut setup", or paste this with your own domain and email:',
    "",
    ...curl.split("\n").map(indent),
    "",
  );
}
