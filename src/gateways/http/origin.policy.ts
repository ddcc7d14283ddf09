import { ErrorCode } from '../../protocol/error-code.js';
import { ProtocolError } from '../../protocol/errors.js';
import { quote } from '../../protocol/json.js';
import type { GatewayOptions } from '../gateway.options.js';

const LOOPBACK = /^https?:\/\/(localhost|127(\.\d{1,3}){3}|\[::1\])(:\d+)?$/i;

/**
 * Which web pages may call the server. An origin that equals the Host header is not trusted for
 * that: under DNS rebinding, both are the attacker's.
 */
export class OriginPolicy {
  private readonly allows: (origin: string) => boolean;

  constructor(allowed: GatewayOptions['allowedOrigins'] = (origin) => LOOPBACK.test(origin)) {
    if (typeof allowed === 'function') {
      this.allows = allowed;
      return;
    }
    const origins = new Set([allowed].flat().map(toOrigin));
    this.allows = (origin) => origins.has('*') || origins.has(origin.toLowerCase());
  }

  assertAllowed(origin: string | undefined): void {
    if (origin === undefined || this.allows(origin)) return;
    const message = `The origin ${quote(origin)} may not call this server. Add it to "allowedOrigins".`;
    throw new ProtocolError(ErrorCode.FORBIDDEN, message);
  }
}

function toOrigin(text: string): string {
  if (text === '*') return text;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.host && !url.host.includes('*')) return `${url.protocol}//${url.host}`.toLowerCase();
  throw new Error(
    `"allowedOrigins" has ${quote(text)}. Write an origin such as "https://app.example.com", or pass a function.`,
  );
}
