import type { JsonObject } from '../protocol/json.js';
import type { MaybePromise } from '../protocol/maybe-promise.js';
import type { McpAuth } from './mcp-auth.js';

/** Makes the server an OAuth 2.1 resource server. */
export interface McpAuthOptions {
  /** The authorization server, exactly as it writes `iss`. Clients are sent there for tokens. */
  issuer: string;
  /**
   * The public URL of the MCP endpoint. Set it in production. Without it, the metadata names the
   * URL that each request came to, and `audience` or `verify` is required.
   */
  resource?: string;
  /** The `aud` that a token must have. Defaults to `resource`. */
  audience?: string | string[];
  /** The issuer's keys, as a URL or a key set. Defaults to what the issuer's metadata names. */
  jwks?: string | { keys: JsonObject[] };
  /** Scopes that every request needs. Challenges and the metadata name them. */
  scopes?: string[];
  /**
   * Replaces JWT verification, for opaque tokens or scope hierarchies. It must check the audience
   * and the expiry itself. Return nothing to refuse the token; a throw means "could not check".
   */
  verify?(token: string): MaybePromise<McpAuth | null | undefined>;
}
