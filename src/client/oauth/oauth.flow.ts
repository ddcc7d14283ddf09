import { ErrorCode } from '../../protocol/error-code.js';
import { ProtocolError, TransportError } from '../../protocol/errors.js';
import { isJsonObject, quote } from '../../protocol/json.js';
import type { RemoteOptions } from '../client.options.js';
import type { ClientSettings } from '../client.settings.js';
import { messageOf } from '../connection/failures.js';
import { parseBearerChallenge, type Refusal } from './bearer.challenge.js';
import { discoverAuthority } from './oauth.discovery.js';
import { OAuthGrants, type Registration, type Tokens } from './oauth.grants.js';
import { OAuthHttp } from './oauth.http.js';
import type { OAuthOptions } from './oauth.options.js';

/** What is stored for one MCP server. All of it is void once the issuer changes. */
interface Grant {
  version: 1;
  issuer?: string;
  /** Only one that the client registered itself. */
  client?: Registration;
  scopes?: string[];
  accessToken?: string;
  refreshToken?: string;
}

/** Enough for a refresh, a login and a step-up. */
const MAX_RENEWALS = 3;

/** Gets and keeps the token for one MCP server. */
export class OAuthFlow {
  private readonly url: URL;
  private readonly options: OAuthOptions;
  private readonly http: OAuthHttp;
  private grant: Grant | undefined;
  private renewal: Promise<void> | undefined;
  /** Where the latest token came from, which says what is left to try if it is refused. */
  private source: 'store' | 'refresh' | 'grant' = 'store';

  constructor(
    remote: RemoteOptions,
    private readonly settings: ClientSettings,
    private readonly closing: AbortSignal,
  ) {
    this.url = new URL(String(remote.url).replace(/^ws/i, 'http'));
    this.options = remote.oauth!;
    this.http = new OAuthHttp(this.url, remote, settings.connectTimeout, closing);
  }

  async accessToken(): Promise<string | undefined> {
    if (!this.grant) {
      const stored = await this.load();
      this.grant ??= stored;
    }
    return this.grant.accessToken;
  }

  /** Says whether there is now a token worth trying. Requests refused together share one renewal. */
  async renew({ status, challenge, sent, round }: Refusal): Promise<boolean> {
    const parameters = parseBearerChallenge(challenge);
    const stepUp = status === 403 && parameters.get('error') === 'insufficient_scope';
    if ((status !== 401 && !stepUp) || round >= MAX_RENEWALS) return false;
    const { accessToken, scopes = [] } = this.grant!;
    if (!this.renewal) {
      if (accessToken && sent.authorization !== `Bearer ${accessToken}`) return true;
      const wanted = parameters.get('scope')?.split(' ').filter(Boolean) ?? [];
      // Asking again for what was just asked for would get the same answer.
      const futile = stepUp
        ? wanted.every((scope) => scopes.includes(scope))
        : round > 0 && this.source === 'grant';
      if (futile) return false;
      const mayRefresh = !stepUp && (round === 0 || this.source === 'store');
      this.renewal = this.obtain(parameters.get('resource_metadata'), wanted, mayRefresh)
        .catch((error: unknown) => Promise.reject(asDenial(error)))
        .finally(() => (this.renewal = undefined));
    }
    await this.renewal;
    return true;
  }

  private async obtain(
    metadataUrl: string | undefined,
    challenged: string[],
    mayRefresh: boolean,
  ): Promise<void> {
    const { options } = this;
    this.http.checkUrl(this.url);
    // Another process may have used the same store since.
    const known = options.store ? await this.load() : this.grant!;
    if (known.accessToken && known.accessToken !== this.grant!.accessToken) {
      this.grant = known;
      this.source = 'store';
      return;
    }
    // The user's own credentials stay with the issuer that they were first used at.
    const bound = options.issuer ?? (options.clientId && known.issuer);
    const authority = await discoverAuthority(this.http, this.url, metadataUrl, bound);
    const { issuer } = authority.server;
    const earlier: Grant = known.issuer === issuer ? known : { version: 1, issuer };
    const grants = new OAuthGrants(authority, options, this.http);
    const client = await grants.identify(this.settings.clientInfo.name, earlier.client);
    const grant = { ...earlier, client: options.clientId ? undefined : client };

    const asked = [...(earlier.scopes ?? []), ...(options.scopes ?? []), ...challenged];
    const scopes = asked.length > 0 ? [...new Set(asked)] : authority.scopes;
    try {
      const { refreshToken } = earlier;
      let tokens: Tokens | undefined;
      if (mayRefresh && refreshToken)
        tokens = await grants.refresh(client, refreshToken).catch(ifExpired);
      this.source = tokens ? 'refresh' : 'grant';
      if (tokens) {
        grant.refreshToken = tokens.refresh_token ?? refreshToken;
      } else {
        tokens = options.authorize
          ? await grants.authorizationCode(client, scopes, this.closing)
          : await grants.clientCredentials(client, scopes);
        Object.assign(grant, { scopes, refreshToken: tokens.refresh_token });
      }
      grant.accessToken = tokens.access_token;
    } catch (error) {
      if (codeOf(error) === 'invalid_client') grant.client = grant.refreshToken = undefined;
      throw error;
    } finally {
      this.grant = grant;
      await options.store?.set(this.key, JSON.stringify(grant));
    }
  }

  /** A token is found only under the URL of the server that it was issued for. */
  private get key(): string {
    return `perch-mcp:oauth:${this.url.origin}${this.url.pathname}${this.url.search}`;
  }

  private async load(): Promise<Grant> {
    const text = await this.options.store?.get(this.key);
    let stored: unknown;
    try {
      stored = JSON.parse(text ?? 'null');
    } catch {
      this.settings.logger.warn('The stored OAuth grant is unreadable, so a new one is asked for.');
    }
    return isJsonObject(stored) && stored.version === 1
      ? (stored as unknown as Grant)
      : { version: 1 };
  }
}

/** The `error` that an authorization server answered with. */
function codeOf(error: unknown): unknown {
  return (error as { error?: unknown } | undefined)?.error;
}

/** A refresh token that is no longer good leads to a new login. Other failures do not. */
function ifExpired(error: unknown): undefined {
  if (codeOf(error) === undefined || codeOf(error) === 'invalid_client') throw error;
  return undefined;
}

function asDenial(cause: unknown): Error {
  if (cause instanceof TransportError) return cause;
  const { error, error_description: description } = (cause ?? {}) as Record<string, unknown>;
  const reason = error
    ? `the authorization server answered ${quote(error)}${description ? `, ${quote(description)}` : ''}`
    : messageOf(cause);
  const denial = new ProtocolError(ErrorCode.UNAUTHORIZED, `Authorization failed: ${reason}.`);
  return Object.assign(denial, { cause });
}
