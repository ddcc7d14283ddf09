import { Logger } from '@nestjs/common';
import type { JSONWebKeySet, JWTPayload, JWTVerifyGetKey } from 'jose';
import { isJsonObject, quote } from '../protocol/json.js';
import type { McpAuthOptions } from './auth.options.js';
import { type McpAuth, scopesOf } from './mcp-auth.js';

const FETCH_TIMEOUT = 5_000;
/** Seconds that the issuer's clock may be ahead. An expired token is refused all the same. */
const CLOCK_TOLERANCE = 30;

/** Failures to get the keys. Any other failure that jose reports is the token's fault. */
const KEY_FAILURES = new Set(['ERR_JOSE_GENERIC', 'ERR_JWKS_TIMEOUT', 'ERR_JWKS_INVALID']);

/** Checks a JWT's signature, issuer, audience and expiry. */
export class JwtVerifier {
  private readonly logger = new Logger('McpAuth');
  // jose is ESM-only, which a CommonJS jest run cannot load, so it is loaded on first use.
  private jose?: typeof import('jose');
  private keys?: Promise<JWTVerifyGetKey>;

  constructor(
    private readonly options: McpAuthOptions,
    private readonly audience: string[],
  ) {}

  /** Gives nothing for a token that is not valid here. Throws if the keys cannot be had. */
  async verify(token: string): Promise<McpAuth | undefined> {
    const jose = (this.jose ??= await import('jose'));
    try {
      const claims = await this.readClaims(jose, token);
      const client = claims.client_id ?? claims.azp;
      const clientId = typeof client === 'string' ? client : undefined;
      const subject = claims.sub ?? clientId;
      if (typeof subject !== 'string') return undefined;
      const expiresAt = Number(claims.exp) * 1000;
      return { subject, scopes: scopesOf(claims), clientId, expiresAt, claims };
    } catch (error) {
      if (!(error instanceof jose.errors.JOSEError) || KEY_FAILURES.has(error.code)) throw error;
      this.logger.debug(`A token was refused: ${quote(error.message)}.`);
      return undefined;
    }
  }

  private async readClaims(jose: typeof import('jose'), token: string): Promise<JWTPayload> {
    const {
      options: { issuer },
      audience,
    } = this;
    const rules = { issuer, audience, requiredClaims: ['exp'], clockTolerance: CLOCK_TOLERANCE };
    const getKey: JWTVerifyGetKey = async (...args) => (await this.loadKeys(jose))(...args);
    try {
      return (await jose.jwtVerify(token, getKey, rules)).payload;
    } catch (error) {
      if (!(error instanceof jose.errors.JWKSMultipleMatchingKeys)) throw error;
      // The token names no key, and the issuer has several, as it does while it rotates them.
      for await (const key of error) {
        const verified = await jose.jwtVerify(token, key, rules).catch(() => undefined);
        if (verified) return verified.payload;
      }
      throw error;
    }
  }

  private loadKeys(jose: typeof import('jose')): Promise<JWTVerifyGetKey> {
    const load = async (): Promise<JWTVerifyGetKey> => {
      const jwks = this.options.jwks ?? (await discoverJwksUri(this.options.issuer));
      return typeof jwks === 'string'
        ? jose.createRemoteJWKSet(new URL(jwks), { timeoutDuration: FETCH_TIMEOUT })
        : jose.createLocalJWKSet(jwks as JSONWebKeySet);
    };
    return (this.keys ??= load().catch((error: unknown) => {
      this.keys = undefined;
      throw error;
    }));
  }
}

/** Tries the issuer's RFC 8414 metadata, then its OpenID configuration. */
async function discoverJwksUri(issuer: string): Promise<string> {
  const { origin, pathname } = new URL(issuer);
  const path = pathname.replace(/\/$/, '');
  const documents = [
    `${origin}/.well-known/oauth-authorization-server${path}`,
    `${origin}${path}/.well-known/openid-configuration`,
  ];
  for (const url of documents) {
    const response = await fetch(url, { signal: AbortSignal.timeout(FETCH_TIMEOUT) });
    const metadata: unknown = await response.json().catch(() => undefined);
    if (!isJsonObject(metadata) || metadata.issuer !== issuer) continue;
    if (typeof metadata.jwks_uri === 'string') return metadata.jwks_uri;
  }
  throw new Error(
    `No metadata with the issuer "${issuer}" and a jwks_uri is at ${documents.join(' or ')}. ` +
      'Check auth.issuer, or set auth.jwks.',
  );
}
