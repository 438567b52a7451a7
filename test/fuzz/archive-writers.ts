// Writes tar and zip by hand, since a library refuses to write what a stranger would.
import { crc32, deflateRawSync } from "node:zlib";
import { bytesOf, latin1, mutate } from "./mutation.ts";

const BLOCK = 512;
const TAR_TYPES = { file: "0", "hard link": "1", link: "2", folder: "5", pipe: "6", pax: "x" };
const ZIP_MODES = { folder: 0o040755, link: 0o120777, pipe: 0o010644 };

const octal = (number) => number.toString(8).padStart(7, "0");

/** The checksum is taken after the damage, so that the reader gets past it. */
function tarBlocks({ kind, name, target = "", body = "" }, damage = []) {
  const content = kind === "file" || kind === "pax" ? body : "";
  const fields = [
    [0, name],
    [100, octal(0o644)],
    [124, octal(content.length)],
    [136, octal(1_700_000_000)],
    [156, TAR_TYPES[kind]],
    [157, target],
    [257, "ustar\x0000"],
  ];
  const header = Buffer.alloc(BLOCK);
  for (const [n, [at, value]] of fields.entries()) {
    const own = damage.filter(({ span }) => span % fields.length === n);
    header.write(mutate(value, own), at, "latin1");
  }
  header.fill(" ", 148, 156);
  header.write(`${octal(header.reduce((sum, byte) => sum + byte))}\0`, 148);
  return latin1(header) + content.padEnd(Math.ceil(content.length / BLOCK) * BLOCK, "\0");
}

function paxRecord(key, value) {
  const rest = ` ${key}=${value}\n`;
  return `${rest.length + String(rest.length + String(rest.length).length).length}${rest}`;
}

export function tarOf(entries) {
  const blocks = entries.map(({ damage = [], ...entry }) => {
    if (!entry.extended) return tarBlocks(entry, damage);
    const records = paxRecord("path", entry.name) + (entry.target ? paxRecord("linkpath", entry.target) : "");
    const pax = tarBlocks({ kind: "pax", name: "pax", body: mutate(records, damage) });
    return pax + tarBlocks({ ...entry, name: "short" });
  });
  return bytesOf(blocks.join("") + "\0".repeat(2 * BLOCK));
}

const short = (number) => String.fromCharCode(number & 0xff, (number >>> 8) & 0xff);
const long = (number) => short(number) + short(number >>> 16);

export function zipOf(entries) {
  let [files, directory] = ["", ""];
  for (const { kind, name, target = "", body = "", extended, damage = [] } of entries) {
    const content = bytesOf({ file: body, link: target }[kind] ?? "");
    const stored = latin1(extended ? deflateRawSync(content) : content);
    const path = kind === "folder" ? `${name}/` : name;
    const sizes = long(crc32(content)) + long(stored.length) + long(content.length) + short(path.length) + short(0);
    const shared = short(20) + short(0) + short(extended ? 8 : 0) + long(0x210000) + sizes;
    const attributes = "\0".repeat(6) + long((ZIP_MODES[kind] ?? 0o100644) << 16);
    const record = short(0x314) + shared + attributes + long(files.length) + path;
    directory += `PK\x01\x02${mutate(record, damage).padEnd(record.length, "\0").slice(0, record.length)}`;
    files += `PK\x03\x04${shared}${path}${stored}`;
  }
  const counts = long(0) + short(entries.length).repeat(2);
  return bytesOf(`${files}${directory}PK\x05\x06${counts}${long(directory.length)}${long(files.length)}${short(0)}`);
}
