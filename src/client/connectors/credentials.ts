import { unescape } from 'node:querystring';
import { ErrorCode } from '../../protocol/error-code.js';
import { ProtocolError, TransportError } from '../../protocol/errors.js';
import type { RemoteOptions } from '../client.options.js';
import { messageOf } from '../connection/failures.js';
import type { Refusal } from '../oauth/bearer.challenge.js';
import type { OAuthFlow } from '../oauth/oauth.flow.js';
import type { ConnectorContext } from './connector.context.js';

/** The user and password in a URL, as the value of a header. */
export function basicLogin({ username, password }: URL): string | undefined {
  const login = `${unescape(username)}:${unescape(password)}`;
  return login === ':' ? undefined : `Basic ${Buffer.from(login).toString('base64')}`;
}

/** The headers that say who is calling. */
export class Credentials {
  private readonly fixed: Record<string, string>;
  private flow: Promise<OAuthFlow> | undefined;

  constructor(
    private readonly options: RemoteOptions,
    private readonly context: ConnectorContext,
    private readonly closing: AbortSignal,
  ) {
    const given = Object.entries(options.headers ?? {});
    this.fixed = Object.fromEntries(given.map(([name, value]) => [name.toLowerCase(), value]));
    const login = basicLogin(new URL(options.url));
    if (login) this.fixed.authorization ??= login;
  }

  async headers(): Promise<Record<string, string>> {
    const token = await this.token();
    if (!token) return { ...this.fixed };
    if (!/^[\x20-\x7e]+$/.test(token)) {
      throw new ProtocolError(ErrorCode.UNAUTHORIZED, 'The token must be one line of ASCII text.');
    }
    return { ...this.fixed, authorization: `Bearer ${token}` };
  }

  /** Tries for a better token, and says whether the request is worth sending again. */
  async renew(refusal: Refusal): Promise<boolean> {
    return !this.context.token && ((await this.oauth())?.renew(refusal) ?? false);
  }

  private async token(): Promise<string | undefined> {
    const { token } = this.context;
    try {
      if (token) return typeof token === 'function' ? await token() : token;
      return await (await this.oauth())?.accessToken();
    } catch (cause) {
      // Nobody has refused the client, so a later attempt may do better.
      if (token)
        throw new TransportError('connection-failed', `No token: ${messageOf(cause)}`, { cause });
      const error = new ProtocolError(ErrorCode.UNAUTHORIZED, `No token: ${messageOf(cause)}`);
      throw Object.assign(error, { cause });
    }
  }

  private oauth(): Promise<OAuthFlow> | undefined {
    const { options, context, closing } = this;
    if (!options.oauth) return undefined;
    return (this.flow ??= import('../oauth/oauth.flow.js').then(
      ({ OAuthFlow }) => new OAuthFlow(options, context.settings, closing),
    ));
  }
}
