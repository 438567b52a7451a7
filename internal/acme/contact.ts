/** An address as a `mailto:` URL, in which a bare `?` would begin header fields (RFC 8555, section 7.3). */
export function contactOf(email: string): string {
  return `mailto:${email.replace(/[%?#]/g, encodeURIComponent)}`;
}

export function emailIn(contact: string): string {
  return contact.replace(/^mailto:/, "").replace(/%(?:25|3F|23)/gi, decodeURIComponent);
}
