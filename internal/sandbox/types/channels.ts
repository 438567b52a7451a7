export interface Channels {
  /** Sends a JSON value of up to 7 KB to everyone who listens to the channel now, on every worker and machine. */
  publish(channel: string, value?: unknown): Promise<void>;
  /** A reply for the api or assets door: an event stream of these channels, which Walnut holds open. */
  respond(channels: string[]): Promise<Response>;
}
