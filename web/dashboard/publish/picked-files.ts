import { downloadZip } from "client-zip";
import { LeftOut } from "../../../internal/base/disk/publishable.ts";

/** Paths have no leading slash. */
type Files = { path: string; file: File }[];

/** What the owner has dropped or picked. Walnut serves no hidden file, so `.git` and `.env` never leave this machine. */
export interface PickedFiles {
  files: Files;
  leftOut: LeftOut;
}

const ARCHIVE = /\.(?:zip|tar|tgz|tar\.gz)$/i;

async function childrenOf(folder: FileSystemDirectoryEntry): Promise<FileSystemEntry[]> {
  const reader = folder.createReader();
  const children: FileSystemEntry[] = [];
  // Chromium gives 100 at a time.
  for (;;) {
    const batch = await new Promise<FileSystemEntry[]>((resolve, reject) => reader.readEntries(resolve, reject));
    if (batch.length === 0) return children;
    children.push(...batch);
  }
}

async function filesOf(entries: FileSystemEntry[], prefix: string, leftOut: LeftOut): Promise<Files> {
  const read = async (entry: FileSystemEntry): Promise<Files> => {
    const path = prefix + entry.name;
    if (entry.isDirectory) return filesOf(await childrenOf(entry as FileSystemDirectoryEntry), `${path}/`, leftOut);
    return [
      { path, file: await new Promise((resolve, reject) => (entry as FileSystemFileEntry).file(resolve, reject)) },
    ];
  };
  return (await Promise.all(entries.filter(({ name }) => !leftOut.skip(prefix + name)).map(read))).flat();
}

/** Call it within the drop event, after which the browser empties the transfer. A lone folder is the site's root. */
export async function droppedFiles({ items }: DataTransfer): Promise<PickedFiles> {
  const entries = [...items].flatMap((item) => item.webkitGetAsEntry() ?? []);
  const [first] = entries;
  const isRoot = entries.length === 1 && first?.isDirectory;
  const top = isRoot ? await childrenOf(first as FileSystemDirectoryEntry) : entries;
  const leftOut = new LeftOut();
  return { files: await filesOf(top, "", leftOut), leftOut };
}

export function pickedFiles(picked: FileList): PickedFiles {
  const leftOut = new LeftOut();
  const files = [...picked]
    .map((file) => ({ path: file.webkitRelativePath.replace(/^[^/]*\//, "") || file.name, file }))
    .filter(({ path }) => !leftOut.skip(path));
  return { files, leftOut };
}

/** The archive, if that is all that was picked. */
export function archiveOf({ files: [first, ...others] }: PickedFiles): File | undefined {
  return first && others.length === 0 && ARCHIVE.test(first.path) ? first.file : undefined;
}

export function zipOf({ files }: PickedFiles): Promise<Blob> {
  return downloadZip(files.map(({ path, file }) => ({ name: path, input: file }))).blob();
}
