// Builds a page into one file, with a policy that lets only that file's own script and style run, and fetches nothing.

function hashesOf(html: string, tag: "script" | "style"): string {
  const bodies = html.matchAll(new RegExp(`<${tag}[^>]*>(.*?)</${tag}>`, "gs"));
  return [...bodies].map(([, body = ""]) => `'sha256-${Bun.SHA256.hash(body, "base64")}'`).join(" ");
}

export async function buildSealedPage(entry: string, outfile: string): Promise<void> {
  const { outputs } = await Bun.build({
    entrypoints: [entry],
    target: "browser",
    compile: true,
    minify: true,
    define: { "process.env.NODE_ENV": '"production"' },
  });
  const html = (await outputs[0]?.text()) ?? "";
  const policy = [
    "default-src 'none'",
    `script-src ${hashesOf(html, "script")}`,
    `style-src ${hashesOf(html, "style")}`,
    "img-src data:",
    "base-uri 'none'",
    "form-action 'none'",
  ].join("; ");
  const meta = `<meta http-equiv="Content-Security-Policy" content="${policy}" />`;
  await Bun.write(outfile, html.replace(/<meta charset[^>]*>/, `$&${meta}`));
}
