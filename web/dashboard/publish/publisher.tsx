import type { JSX } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import type { Status } from "../../../internal/monitoring/status.ts";
import { Icon } from "../parts/icon.tsx";
import { Signal, useSignal } from "../signal.ts";
import { droppedFiles, type PickedFiles } from "./picked-files.ts";
import { PublishDialog } from "./publish-dialog.tsx";

/** Set while the dialog is open. A big folder takes a while to list. */
const offered = new Signal<Promise<PickedFiles | undefined> | undefined>(undefined);

function offer(picked: typeof offered.value): void {
  offered.value = picked;
}

export function PublishButton(): JSX.Element {
  return (
    <button type="button" onClick={() => offer(Promise.resolve(undefined))}>
      <Icon name="upload" /> Publish
    </button>
  );
}

/** Whether files are being dragged over the window. */
function useFileDrops(): boolean {
  const [dragging, setDragging] = useState(false);
  useLayoutEffect(() => {
    // Each element under the pointer reports its own entering and leaving.
    let depth = 0;
    function onDrag(event: DragEvent): void {
      const { type, dataTransfer } = event;
      if (!dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      if (type === "dragenter") depth++;
      if (type === "dragleave") depth--;
      if (type === "drop") {
        depth = 0;
        offer(droppedFiles(dataTransfer));
      }
      setDragging(depth > 0);
    }
    const listening = new AbortController();
    for (const type of ["dragenter", "dragover", "dragleave", "drop"] as const) {
      addEventListener(type, onDrag, { signal: listening.signal });
    }
    return () => listening.abort();
  }, []);
  return dragging;
}

/** Makes the whole window a place to drop a site. */
export function Publisher({ status, suggested }: { status: Status; suggested?: string }): JSX.Element {
  const dragging = useFileDrops();
  const picked = useSignal(offered);
  const sites = status.sites.map(({ name }) => name);
  return (
    <>
      {dragging && !picked && (
        <div class="drop-veil">
          <p>
            <Icon name="upload" /> Drop a folder or an archive to publish it
          </p>
        </div>
      )}
      {picked && (
        <PublishDialog offered={picked} sites={sites} suggested={suggested} onClose={() => offer(undefined)} />
      )}
    </>
  );
}
