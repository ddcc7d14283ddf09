import type { JsonObject } from '../../protocol/json.js';

/** What a job may do: globs by capability, such as `{ 'tool.call': ['find*'] }`. */
export type ArcpLease = Readonly<Record<string, readonly string[]>>;

/** Where a job stands. All but `running` are final. */
export type ArcpJobStatus = 'running' | 'success' | 'error' | 'cancelled' | 'timed_out';

/** Something that a job reports. The kinds and their bodies are the draft's. */
export interface ArcpEvent {
  readonly kind: string;
  /** When it happened, in ISO 8601. */
  readonly ts: string;
  readonly body: JsonObject;
}

/** A job in a listing, with the names that it has on the wire. */
export interface ArcpJobSummary {
  readonly job_id: string;
  /** As `name@version`. */
  readonly agent: string;
  readonly status: ArcpJobStatus;
  readonly lease: ArcpLease;
  readonly parent_job_id: string | null;
  readonly created_at: string;
  readonly trace_id: string;
  readonly last_event_seq: number;
}

/** The bounds of a job that is submitted or delegated. */
export interface ArcpJobOptions {
  /** By default it grants nothing. */
  lease?: ArcpLease;
  /** When the lease ends. */
  expiresAt?: Date;
  /** How long the job may run, in milliseconds. */
  timeout?: number;
}
