import type { webcrypto } from 'node:crypto';
import type { MaybePromise } from '../../protocol/maybe-promise.js';

/**
 * With `authorize` the client acts for a user, by authorization code and PKCE. Without it, it acts
 * for itself, by client credentials.
 */
export interface OAuthOptions {
  /** Sends the user to `url`, and gives the whole URL that they were redirected back to. */
  authorize?: (url: URL, context: { signal: AbortSignal }) => MaybePromise<string | URL>;
  redirectUri?: string;
  /** A client that is registered already. Without one, the client registers itself. */
  clientId?: string;
  clientSecret?: string;
  /** Signs a `private_key_jwt` assertion, in place of a secret. */
  privateKey?: webcrypto.CryptoKey | { key: webcrypto.CryptoKey; kid?: string };
  /** The only authorization server to deal with. Set it whenever there is a secret or a key. */
  issuer?: string;
  /** Where the client's metadata document is, for servers that take that URL as a client id. */
  clientMetadataUrl?: string;
  /** Scopes to ask for, besides those that the server names in a challenge. */
  scopes?: readonly string[];
  /** Keeps tokens and registrations between runs. Default: memory. */
  store?: OAuthStore;
}

/** Secret strings by key, for one user. A `Map` fits. */
export interface OAuthStore {
  get(key: string): MaybePromise<string | null | undefined>;
  set(key: string, value: string): unknown;
}
