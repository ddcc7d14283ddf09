import type { AuthorizationServer } from 'oauth4webapi';
import { isJsonObject, type JsonObject, quote } from '../../protocol/json.js';
import type { OAuthHttp } from './oauth.http.js';

/** Who issues tokens for a server, and under what name the server is known there. */
export interface Authority {
  readonly server: AuthorizationServer;
  readonly resource: string;
  readonly scopes: string[];
}

const RESOURCE = '/.well-known/oauth-protected-resource';
const OAUTH = '/.well-known/oauth-authorization-server';
const OPENID = '/.well-known/openid-configuration';

/** `named` is the challenge's `resource_metadata`. With `wanted`, no other issuer will do. */
export async function discoverAuthority(
  http: OAuthHttp,
  url: URL,
  named: string | undefined,
  wanted: string | undefined,
): Promise<Authority> {
  const places = named
    ? [named]
    : [RESOURCE + pathOf(url), RESOURCE].map((path) => url.origin + path);
  const metadata = await firstDocument(http, places);
  if (!metadata && named) throw new Error(`there is no resource metadata at ${quote(named)}`);
  // A server of 2025-03-26 has no such document, and is its own authorization server.
  const {
    resource = url.origin + pathOf(url),
    authorization_servers: listed = metadata ? [] : [url.origin],
    scopes_supported: scopes,
  } = metadata ?? {};
  if (typeof resource !== 'string' || !covers(resource, url)) {
    throw new Error(`the server's metadata is that of another resource, ${quote(resource)}`);
  }
  const issuer = strings(listed).find((candidate) => !wanted || candidate === wanted);
  if (!issuer) {
    const expected = wanted ? `the client's issuer ${quote(wanted)}` : 'an authorization server';
    throw new Error(`the server lists ${quote(listed)}, and not ${expected}`);
  }
  return { server: await describeIssuer(http, issuer), resource, scopes: strings(scopes) };
}

async function describeIssuer(http: OAuthHttp, issuer: string): Promise<AuthorizationServer> {
  const url = http.checkUrl(issuer);
  const path = pathOf(url);
  const places = [OAUTH + path, OPENID + path, path + OPENID].map((place) => url.origin + place);
  const metadata = await firstDocument(http, places);
  if (!metadata) throw new Error(`${quote(issuer)} publishes no authorization server metadata`);
  // A bare origin is the same issuer with or without its slash; nothing else is normalized.
  if (
    metadata.issuer !== issuer &&
    (path || ![url.origin, url.href].includes(metadata.issuer as string))
  ) {
    throw new Error(`the metadata of ${quote(issuer)} names the issuer ${quote(metadata.issuer)}`);
  }
  return metadata as unknown as AuthorizationServer;
}

async function firstDocument(http: OAuthHttp, places: string[]): Promise<JsonObject | undefined> {
  for (const place of new Set(places)) {
    const response = await http.fetch(place, {
      method: 'GET',
      headers: { accept: 'application/json' },
    });
    const document: unknown = response.ok && (await response.json().catch(() => undefined));
    if (isJsonObject(document)) return document;
  }
  return undefined;
}

/** Whether a token for `resource` is a token for the server at `url`. */
function covers(resource: string, url: URL): boolean {
  if (!URL.canParse(resource)) return false;
  const claimed = new URL(resource);
  return claimed.origin === url.origin && `${pathOf(url)}/`.startsWith(`${pathOf(claimed)}/`);
}

function pathOf({ pathname }: URL): string {
  return pathname.replace(/\/$/, '');
}

function strings(value: unknown): string[] {
  return Array.isArray(value) ? value.filter((item) => typeof item === 'string') : [];
}
