import { downloadZip } from "client-zip";

/** Files that the owner has dropped or picked. Paths have no leading slash. */
export type Parcel = { path: string; file: File }[];

const ARCHIVE = /\.(?:zip|tar|tgz|tar\.gz)$/i;

/** Walnut serves no hidden file, so `.git` and `.env` need never leave this machine. */
function isHidden(name: string): boolean {
  return name.startsWith(".") && name !== ".well-known";
}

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

async function filesOf(entries: FileSystemEntry[], prefix: string): Promise<Parcel> {
  const read = async (entry: FileSystemEntry): Promise<Parcel> => {
    const path = prefix + entry.name;
    if (entry.isDirectory) return filesOf(await childrenOf(entry as FileSystemDirectoryEntry), `${path}/`);
    return [
      { path, file: await new Promise((resolve, reject) => (entry as FileSystemFileEntry).file(resolve, reject)) },
    ];
  };
  return (await Promise.all(entries.filter(({ name }) => !isHidden(name)).map(read))).flat();
}

/** Call it within the drop event, after which the browser empties the transfer. A lone folder is the site's root. */
export async function droppedParcel({ items }: DataTransfer): Promise<Parcel> {
  const entries = [...items].flatMap((item) => item.webkitGetAsEntry() ?? []);
  const [first] = entries;
  const isRoot = entries.length === 1 && first?.isDirectory;
  return filesOf(isRoot ? await childrenOf(first as FileSystemDirectoryEntry) : entries, "");
}

export function pickedParcel(files: FileList): Parcel {
  return [...files]
    .map((file) => ({ path: file.webkitRelativePath.replace(/^[^/]*\//, "") || file.name, file }))
    .filter(({ path }) => !path.split("/").some(isHidden));
}

/** The archive, if that is all that the parcel is. */
export function archiveOf([first, ...others]: Parcel): File | undefined {
  return first && others.length === 0 && ARCHIVE.test(first.path) ? first.file : undefined;
}

export function zipOf(parcel: Parcel): Promise<Blob> {
  return downloadZip(parcel.map(({ path, file }) => ({ name: path, input: file }))).blob();
}
