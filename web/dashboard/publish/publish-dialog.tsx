import type { JSX } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import type { Reply } from "../../../internal/appliance/admin-api.ts";
import { DOMAIN, upload } from "../api.ts";
import { counted, siteLabel, size } from "../format.ts";
import { useAction } from "../hooks.ts";
import { Dialog, onSubmit } from "../parts/dialog.tsx";
import { Failure } from "../parts/feedback.tsx";
import { Field } from "../parts/field.tsx";
import { Icon } from "../parts/icon.tsx";
import { archiveOf, type PickedFiles, pickedFiles, zipOf } from "./picked-files.ts";

type Published = Reply<"POST /sites/:name/releases">;

function Summary({ picked }: { picked: PickedFiles | undefined }): JSX.Element {
  if (!picked) return <p>Drop a folder, a zip or a tar.gz here.</p>;
  const { files } = picked;
  if (files.length === 0) return <p class="bad">There are no files in that.</p>;
  const archive = archiveOf(picked);
  return (
    <>
      <p>
        <strong>{archive?.name ?? counted(files.length, "file")}</strong>,{" "}
        {size(files.reduce((sum, { file }) => sum + file.size, 0))}
      </p>
      {!archive && !files.some(({ path }) => /^index\.html?$/.test(path)) && (
        <p class="warn">There is no index.html at the top, so the site will have no front page.</p>
      )}
    </>
  );
}

function Picker({
  words,
  folder,
  onPick,
}: {
  words: string;
  folder?: true;
  onPick(picked: PickedFiles): void;
}): JSX.Element {
  return (
    <label class="button secondary">
      {words}
      <input
        type="file"
        class="unseen"
        multiple
        ref={(input) => void input?.toggleAttribute("webkitdirectory", folder ?? false)}
        onChange={({ currentTarget: { files } }) => files?.length && onPick(pickedFiles(files))}
      />
    </label>
  );
}

function Done({ published, onClose }: { published: Published; onClose(): void }): JSX.Element {
  const { site, url, release, files, warnings } = published;
  return (
    <>
      <p role="status">
        Release {release} of {siteLabel(site)} is live, with {counted(files, "file")}.
      </p>
      {warnings.map((warning) => (
        <p key={warning} class="warn">
          Warning: {warning}.
        </p>
      ))}
      <div class="actions">
        <button type="button" class="secondary" onClick={onClose}>
          Close
        </button>
        <a class="button" href={url} target="_blank" rel="noreferrer">
          Open the site
        </a>
      </div>
    </>
  );
}

interface Props {
  offered: Promise<PickedFiles | undefined>;
  sites: string[];
  suggested: string | undefined;
  onClose(): void;
}

export function PublishDialog({ offered, sites, suggested = "", onClose }: Props): JSX.Element {
  const [picked, setPicked] = useState<PickedFiles>();
  const [site, setSite] = useState(siteLabel(suggested));
  const [sent, setSent] = useState<number>();
  const [published, setPublished] = useState<Published>();
  const { busy, failure, run } = useAction();
  useLayoutEffect(() => {
    if (busy) return;
    setPublished(undefined);
    void run(() => offered.then((dropped) => dropped && setPicked(dropped)));
  }, [offered]);

  async function publish(chosen: PickedFiles): Promise<void> {
    const archive = archiveOf(chosen);
    // An archive may wrap the site in a folder; a dropped folder is the site as it stands.
    const input = { name: site.trim(), unwrap: archive !== undefined };
    await upload("POST /sites/:name/releases", input, archive ?? (await zipOf(chosen)), setSent)
      .then((reply) => setPublished({ ...reply, warnings: [...reply.warnings, ...chosen.leftOut.warnings()] }))
      .finally(() => setSent(undefined));
  }

  const hint = sites.map(siteLabel).includes(site.trim().toLowerCase())
    ? "These files take the place of that site's. You can roll back."
    : "A new name makes a new site, with its own certificate.";
  return (
    <Dialog title={published ? "Published" : "Publish a site"} locked={busy} onClose={onClose}>
      {published ? (
        <Done published={published} onClose={onClose} />
      ) : (
        <form onSubmit={onSubmit(() => picked && run(() => publish(picked)))}>
          <div class="drop-zone">
            <Icon name="upload" />
            <Summary picked={picked} />
            <div class="tools">
              <Picker words="Choose a folder" folder onPick={setPicked} />
              <Picker words="Choose files" onPick={setPicked} />
            </div>
          </div>
          <Field
            label="Site"
            hint={hint}
            list="site-names"
            autofocus={!suggested}
            inputMode="url"
            placeholder={`blog.${DOMAIN}`}
            value={site}
            onInput={(event) => setSite(event.currentTarget.value)}
          />
          <datalist id="site-names">
            {sites.map((name) => (
              <option key={name} value={siteLabel(name)} />
            ))}
          </datalist>
          {busy && <progress aria-label="Progress" {...(sent && sent < 1 && { value: sent })} />}
          <Failure>{failure}</Failure>
          <div class="actions">
            <button type="button" class="secondary" disabled={busy} onClick={onClose}>
              Cancel
            </button>
            <button type="submit" disabled={busy || !picked?.files.length}>
              Publish
            </button>
          </div>
        </form>
      )}
    </Dialog>
  );
}
