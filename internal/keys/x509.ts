// The library is heavy: import this file, and those that use it, lazily.
import "@abraham/reflection";
import { type JsonGeneralName, SubjectAlternativeNameExtension } from "@peculiar/x509";
import { isIpAddress } from "../base/net/hostname.ts";

export * from "@peculiar/x509";

/** `critical` is required of a certificate with an empty subject (RFC 5280, section 4.2.1.6). */
export function alternativeNames(names: readonly string[], critical = false): SubjectAlternativeNameExtension {
  return new SubjectAlternativeNameExtension(
    names.map(
      (name): JsonGeneralName =>
        isIpAddress(name) ? { type: "ip", value: name.replace(/[[\]]/g, "") } : { type: "dns", value: name },
    ),
    critical,
  );
}
