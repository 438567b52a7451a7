/** How the machines that share a database act as one. */
export interface Cluster {
  /** Reaches every other machine that is listening now. */
  announce(news: string): Promise<void>;
  /** `missed` is called after a gap in which news may have been lost. */
  listen(heard: (news: string) => void, missed: () => void): Promise<void>;
  /** Whether any machine is running a server on this database. */
  isServed(): Promise<boolean>;
  /** Competes to be the one leader until the store closes. `changed` is awaited, so its calls never overlap. */
  campaign(changed: (leads: boolean) => Promise<void>): void;
}
