// Gives a one-file page a policy that lets only its own script and style run, and lets it fetch nothing.

function hashesOf(html: string, tag: "script" | "style"): string {
  const bodies = html.matchAll(new RegExp(`<${tag}[^>]*>(.*?)</${tag}>`, "gs"));
  return [...bodies].map(([, body = ""]) => `'sha256-${Bun.SHA256.hash(body, "base64")}'`).join(" ");
}

export function sealed(html: string): string {
  const policy = [
    "default-src 'none'",
    `script-src ${hashesOf(html, "script")}`,
    `style-src ${hashesOf(html, "style")}`,
    "img-src data:",
    "base-uri 'none'",
    "form-action 'none'",
  ].join("; ");
  const meta = `<meta http-equiv="Content-Security-Policy" content="${policy}" />`;
  return html.replace(/<meta charset[^>]*>/, `$&${meta}`);
}
