import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { CollectionSummary, Item } from "../../../internal/data/schemas.ts";
import { call, upload } from "../api.ts";
import { useResource } from "../hooks.ts";
import { DialogButton, type Fields, FormDialog, onSubmit } from "../parts/dialog.tsx";
import { announce, Loaded } from "../parts/feedback.tsx";
import { Field } from "../parts/field.tsx";
import { Card } from "../parts/layout.tsx";
import { PagedRows, type Place } from "./paged-rows.tsx";

const PREVIEW = 400;

type InCollection = Place & { collection: string };

function JsonField({ text }: { text: string }): JSX.Element {
  return (
    <label>
      Document
      <textarea class="json" name="json" rows={14} defaultValue={text} autocapitalize="off" spellcheck={false} />
    </label>
  );
}

type Opened = Item & { at: InCollection };

/** It keeps the version that was opened, and outlives its row, whatever the package changes meanwhile. */
function Editor({ opened, onClose }: { opened: Opened; onClose(): void }): JSX.Element {
  const { at, id, user, version, document } = opened;
  async function save({ json = "" }: Fields): Promise<void> {
    await upload("PUT /data/:site/:package/document", { ...at, user, id, version }, new Blob([json]));
    announce("The document is saved.");
  }
  return (
    <FormDialog title={`Edit ${id}`} verb="Save" submit={save} onClose={onClose}>
      <JsonField text={JSON.stringify(document, null, 2)} />
    </FormDialog>
  );
}

function Row({ item, at, onEdit }: { item: Item; at: InCollection; onEdit(opened: Opened): void }): JSX.Element {
  const { id, user, email, document } = item;
  const address = { ...at, user, id };
  return (
    <li class="document">
      <span class="grow">
        <strong>{id}</strong> {user && <span class="quiet">of {email ?? user}</span>}
        <code class="preview">{JSON.stringify({ ...document, id: undefined }).slice(0, PREVIEW)}</code>
      </span>
      <button type="button" class="plain" onClick={() => onEdit({ ...item, at })}>
        Edit
      </button>
      <DialogButton
        title={`Remove ${id}?`}
        verb="Remove"
        danger
        submit={() => call("DELETE /data/:site/:package/document", address)}
      >
        <p>It cannot be brought back, and the package is not told.</p>
      </DialogButton>
    </li>
  );
}

interface NewProps {
  place: Place;
  usual?: CollectionSummary;
  onAdded(collection: string): void;
}

function NewDocument({ place, usual, onAdded }: NewProps): JSX.Element {
  async function add({ collection = "", user, json = "" }: Fields): Promise<void> {
    const address = { ...place, collection, user: user?.trim() || undefined, version: "none" };
    const { id } = await upload("PUT /data/:site/:package/document", address, new Blob([json]));
    announce(`${id} is added.`);
    onAdded(collection);
  }
  return (
    <DialogButton label="New document" title="New document" verb="Add" submit={add}>
      <Field label="Collection" name="collection" defaultValue={usual?.name} />
      <Field label="User" name="user" required={false} hint="For a personal collection: their address." />
      <JsonField text="{}" />
    </DialogButton>
  );
}

export function Documents({ place }: { place: Place }): JSX.Element {
  const collections = useResource("GET /data/:site/:package/collections", place, 60_000);
  const [chosen, choose] = useState<string>();
  const [search, setSearch] = useState("");
  const [opened, setOpened] = useState<Opened>();
  const current = collections.value?.find(({ name }) => name === chosen) ?? collections.value?.[0];
  const filter = search.startsWith("{") ? { where: search } : { search };

  function browser(all: CollectionSummary[], at: InCollection): JSX.Element {
    return (
      <>
        <form class="filters" onSubmit={onSubmit(({ words = "" }) => setSearch(words.trim()))}>
          <select aria-label="Collection" value={at.collection} onChange={(event) => choose(event.currentTarget.value)}>
            {all.map(({ name, documents, hasMore }) => (
              <option key={name} value={name}>
                {name} ({documents.toLocaleString()}
                {hasMore && "+"})
              </option>
            ))}
          </select>
          <input
            type="search"
            name="words"
            aria-label="Search the documents"
            placeholder={'Words, or {"stars >=": 3}'}
            autocapitalize="off"
            onInput={(event) => event.currentTarget.value || setSearch("")}
          />
          <button type="submit" class="secondary">
            Search
          </button>
        </form>
        <PagedRows
          key={JSON.stringify([at, search])}
          read={(paging) => call("GET /data/:site/:package/documents", { ...at, ...filter, ...paging })}
          empty="No document matches."
        >
          {(item) => <Row key={`${item.user} ${item.id}`} item={item} at={at} onEdit={setOpened} />}
        </PagedRows>
      </>
    );
  }

  return (
    <Card title="Documents" tools={<NewDocument place={place} usual={current} onAdded={choose} />}>
      <Loaded resource={collections}>
        {(all) =>
          current ? browser(all, { ...place, collection: current.name }) : <p class="empty">It has no documents.</p>
        }
      </Loaded>
      {opened && <Editor opened={opened} onClose={() => setOpened(undefined)} />}
    </Card>
  );
}
