import type { ArcpJobOptions, ArcpLease } from './arcp.types.js';

/** The payload of `job.submit`, and what a delegation asks for. */
export type Submission = {
  readonly agent: string;
  readonly input?: unknown;
  readonly lease_request?: ArcpLease;
  readonly lease_constraints?: { readonly expires_at?: string };
  readonly idempotency_key?: string;
  readonly max_runtime_sec?: number;
};

export function createSubmission(
  agent: string,
  input: unknown,
  { lease, expiresAt, timeout }: ArcpJobOptions,
): Submission {
  return {
    agent,
    input,
    ...(lease && { lease_request: lease }),
    ...(expiresAt && { lease_constraints: { expires_at: expiresAt.toISOString() } }),
    // The reference SDKs read whole seconds only.
    ...(timeout !== undefined && { max_runtime_sec: Math.ceil(timeout / 1000) }),
  };
}
