export interface Functions {
  /** Runs a function of another package's `functions` export, on this site and for this user. Values travel as JSON. */
  call<Result = unknown>(packageId: string, name: string, input?: unknown): Promise<Result>;
}

export interface FunctionCaller {
  packageId: string;
}
