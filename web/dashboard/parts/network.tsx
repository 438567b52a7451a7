import type { JSX } from "preact";
import type { NetworkState } from "../../../internal/monitoring/network.ts";
import { Badge, type Tone } from "./feedback.tsx";
import { Card } from "./layout.tsx";

const TITLES: Record<NetworkState["kind"], string> = { "dynamic-dns": "Dynamic DNS", relay: "Relay", home: "Home" };
const LEVELS: Record<NetworkState["level"], [Tone, string]> = {
  ok: ["good", "Working"],
  warn: ["warn", "Needs a look"],
  error: ["bad", "Down"],
};

export function Network({ states }: { states: NetworkState[] }): JSX.Element | null {
  if (states.length === 0) return null;
  return (
    <Card title="Network">
      <ul class="rows">
        {states.map(({ kind, level, detail }) => (
          <li key={detail}>
            <span class="grow">
              <strong>{TITLES[kind]}</strong> <Badge tone={LEVELS[level][0]}>{LEVELS[level][1]}</Badge>
              <span class="detail quiet">{detail}</span>
            </span>
          </li>
        ))}
      </ul>
    </Card>
  );
}
