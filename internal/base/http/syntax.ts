/** A token, as RFC 9110 defines it in section 5.6.2. */
export const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;

/** Whether a reply with this status never has a body. */
export function isBodiless(status: number): boolean {
  return status === 204 || status === 205 || status === 304;
}

/** Each character stands for one byte. */
export const HEADER_VALUE = /^[^\0\r\n\u0100-\uffff]*$/;

const HOP_BY_HOP = /^(?:connection|keep-alive|proxy(?:-.*)?|te|transfer-encoding|upgrade|http2-settings)$/;

/** Whether a header, named in lower case, is about one connection only (RFC 9110, section 7.6.1). */
export function isHopByHop(name: string): boolean {
  return HOP_BY_HOP.test(name);
}

/** The items of a header that is a list. */
export function itemsOf(list: string | null | undefined): string[] {
  if (!list?.includes(",")) return list ? [list.trim()] : [];
  return list.split(",").map((item) => item.trim());
}
