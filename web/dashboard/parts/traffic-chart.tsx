import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Input, Reply } from "../../../internal/appliance/admin-api.ts";
import { counted } from "../format.ts";
import { useResource } from "../hooks.ts";
import { Loaded } from "./feedback.tsx";
import { Card, Segments } from "./layout.tsx";

type Range = Input<"GET /traffic">["range"];
type TrafficHistory = Reply<"GET /traffic">;
type TrafficPoint = TrafficHistory["points"][number];

const RANGES: [Range, string][] = [
  ["hour", "Hour"],
  ["day", "Day"],
  ["week", "Week"],
];
const MINUTE = 60_000;
const COMPACT = new Intl.NumberFormat("en", { notation: "compact" });

/** A round top for the scale, whose half is whole too. */
function ceiling(peak: number): number {
  const power = 10 ** Math.floor(Math.log10(Math.max(peak, 1)));
  return ([2, 4, 6, 8].find((step) => step * power >= peak) ?? 10) * power;
}

function Plot({ step, points }: TrafficHistory): JSX.Element {
  const [pointed, setPointed] = useState<number>();
  const top = ceiling(Math.max(...points.map(({ requests }) => requests)));
  const chosen = points.find(({ time }) => time === pointed);
  const sum = (key: keyof TrafficPoint): number =>
    (chosen ? [chosen] : points).reduce((total, point) => total + point[key], 0);
  const clock = new Intl.DateTimeFormat(undefined, {
    ...(step > MINUTE && { month: "short", day: "numeric" }),
    hour: "numeric",
    minute: "2-digit",
  });
  const share = (count: number): { height: string } => ({ height: `${(100 * count) / top}%` });
  return (
    <>
      <p class="legend">
        <span class="key served">{counted(sum("requests"), "request")}</span>
        <span class="key refused">{counted(sum("clientErrors"), "client error")}</span>
        <span class="key failed">{counted(sum("serverErrors"), "server error")}</span>
      </p>
      <div class="chart" role="img" aria-label={`Requests over time, on a scale from 0 to ${top}`}>
        <div class="scale">
          {[top, top / 2, 0].map((mark) => (
            <span key={mark}>{COMPACT.format(mark)}</span>
          ))}
        </div>
        <div class="bars" onPointerLeave={({ pointerType }) => pointerType === "mouse" && setPointed(undefined)}>
          {points.map(({ time, requests, clientErrors, serverErrors }) => (
            <div key={time} class={time === pointed ? "pointed" : ""} onPointerEnter={() => setPointed(time)}>
              {serverErrors > 0 && <i class="failed" style={share(serverErrors)} />}
              {clientErrors > 0 && <i class="refused" style={share(clientErrors)} />}
              {requests > clientErrors + serverErrors && (
                <i class="served" style={share(requests - clientErrors - serverErrors)} />
              )}
            </div>
          ))}
        </div>
        <div class="axis">
          <span>{clock.format(points[0]?.time)}</span>
          {chosen && <strong>{clock.formatRange(chosen.time, chosen.time + step)}</strong>}
          <span>Now</span>
        </div>
      </div>
    </>
  );
}

export function TrafficChart(): JSX.Element {
  const [range, setRange] = useState<Range>("hour");
  const history = useResource("GET /traffic", { range });
  return (
    <Card title="Traffic" tools={<Segments label="Period" options={RANGES} value={range} onChange={setRange} />}>
      <Loaded resource={history}>{(value) => <Plot key={value.step} {...value} />}</Loaded>
    </Card>
  );
}
