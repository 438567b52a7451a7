import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Page } from "../../../internal/data/schemas.ts";
import { type Resource, useRepeat } from "../hooks.ts";
import { Failure, Loaded } from "../parts/feedback.tsx";
import { Rows } from "../parts/layout.tsx";

const SHOWN = 25;
const REFRESH_EVERY = 60_000;

export interface Place {
  site: string;
  package: string;
}

interface Props<Item> {
  read(paging: { after: string | undefined; limit: number }): Promise<Page<Item>>;
  empty: string;
  children(item: Item): JSX.Element;
}

/** A list with Previous and Next. Give it a new `key` when `read` reads something else. */
export function PagedRows<Item>({ read, empty, children }: Props<Item>): JSX.Element {
  const [starts, setStarts] = useState<string[]>([]);
  const [page, setPage] = useState<Resource<Page<Item>>>({});
  const start = starts.at(-1);

  // A search may take several replies to fill a page.
  async function fill(isCurrent: () => boolean): Promise<Page<Item>> {
    const items: Item[] = [];
    for (let after = start; ; ) {
      const reply = await read({ after, limit: SHOWN - items.length });
      items.push(...reply.items);
      if (!reply.next || items.length === SHOWN || !isCurrent()) return { items, next: reply.next };
      after = reply.next;
    }
  }

  useRepeat(start ?? "", REFRESH_EVERY, async (isCurrent) => {
    const outcome = await fill(isCurrent).then(
      (value) => ({ value, error: undefined }),
      (error: Error) => ({ error }),
    );
    if (isCurrent()) setPage((last) => ({ ...last, ...outcome }));
  });

  function turn(to: string[]): void {
    setPage(({ value }) => ({ value: value && { ...value, next: null } }));
    setStarts(to);
  }

  const next = page.value?.next;
  return (
    <Loaded resource={page}>
      {({ items }) => (
        <>
          <Failure>{page.error?.message}</Failure>
          <Rows items={items} empty={start ? "There are no more." : empty}>
            {children}
          </Rows>
          {(start || next) && (
            <div class="actions">
              <button type="button" class="secondary" disabled={!start} onClick={() => turn(starts.slice(0, -1))}>
                Previous
              </button>
              <button type="button" class="secondary" disabled={!next} onClick={() => next && turn([...starts, next])}>
                Next
              </button>
            </div>
          )}
        </>
      )}
    </Loaded>
  );
}
