import * as oauth from 'oauth4webapi';
import { quote } from '../../protocol/json.js';
import { within } from '../connection/waiting.js';
import type { Authority } from './oauth.discovery.js';
import { isLoopback, type OAuthHttp } from './oauth.http.js';
import type { OAuthOptions } from './oauth.options.js';

/** A client as one authorization server knows it. */
export interface Registration {
  id: string;
  secret?: string;
  authMethod?: string;
}

export type Tokens = oauth.TokenEndpointResponse;

/** The requests that one authorization server takes. */
export class OAuthGrants {
  private readonly server: oauth.AuthorizationServer;
  private readonly resource: string;
  private readonly requestOptions;

  constructor(
    { server, resource }: Authority,
    private readonly options: OAuthOptions,
    private readonly http: OAuthHttp,
  ) {
    this.server = server;
    this.resource = resource;
    this.requestOptions = {
      [oauth.customFetch]: http.fetch,
      // `http.fetch` has its own rule, which allows plain HTTP on loopback alone.
      [oauth.allowInsecureRequests]: true,
      additionalParameters: { resource },
    };
  }

  /** A client id, by the first way that works: the user's own, a metadata document, registration. */
  async identify(clientName: string, earlier: Registration | undefined): Promise<Registration> {
    const { clientId, clientSecret, clientMetadataUrl } = this.options;
    if (clientId) return { id: clientId, secret: clientSecret };
    if (clientMetadataUrl && this.server.client_id_metadata_document_supported === true) {
      return { id: clientMetadataUrl };
    }
    return earlier ?? this.register(clientName);
  }

  async authorizationCode(
    client: Registration,
    scopes: string[],
    closing: AbortSignal,
  ): Promise<Tokens> {
    const { server } = this;
    if (!server.code_challenge_methods_supported?.includes('S256')) {
      throw new Error(`${quote(server.issuer)} does not offer PKCE with S256`);
    }
    const redirectUri = this.options.redirectUri!;
    const verifier = oauth.generateRandomCodeVerifier();
    const state = oauth.generateRandomState();
    const offline = scopes.length > 0 && server.scopes_supported?.includes('offline_access');
    const url = this.http.checkUrl(server.authorization_endpoint);
    const query = {
      response_type: 'code',
      client_id: client.id,
      redirect_uri: redirectUri,
      code_challenge: await oauth.calculatePKCECodeChallenge(verifier),
      code_challenge_method: 'S256',
      resource: this.resource,
      state,
      ...scopeParameter(offline ? [...scopes, 'offline_access'] : scopes),
    };
    for (const [name, value] of Object.entries(query)) url.searchParams.set(name, value);

    const back = await within({ signals: [closing] }, (signal) =>
      this.options.authorize!(url, { signal }),
    );
    const me = { client_id: client.id };
    const answer = oauth.validateAuthResponse(server, me, new URL(back, redirectUri), state);
    const response = await oauth.authorizationCodeGrantRequest(
      server,
      me,
      this.authentication(client),
      answer,
      redirectUri,
      verifier,
      this.requestOptions,
    );
    return oauth.processAuthorizationCodeResponse(server, me, response);
  }

  async refresh(client: Registration, refreshToken: string): Promise<Tokens> {
    const me = { client_id: client.id };
    const response = await oauth.refreshTokenGrantRequest(
      this.server,
      me,
      this.authentication(client),
      refreshToken,
      this.requestOptions,
    );
    return oauth.processRefreshTokenResponse(this.server, me, response);
  }

  async clientCredentials(client: Registration, scopes: string[]): Promise<Tokens> {
    const me = { client_id: client.id };
    const parameters = { resource: this.resource, ...scopeParameter(scopes) };
    const response = await oauth.clientCredentialsGrantRequest(
      this.server,
      me,
      this.authentication(client),
      parameters,
      this.requestOptions,
    );
    return oauth.processClientCredentialsResponse(this.server, me, response);
  }

  private async register(clientName: string): Promise<Registration> {
    if (!this.server.registration_endpoint) {
      throw new Error(
        `${quote(this.server.issuer)} does not register clients; set "oauth.clientId"`,
      );
    }
    const redirectUri = this.options.redirectUri!;
    const redirect = new URL(redirectUri);
    const method = this.firstSupported('none', 'client_secret_basic', 'client_secret_post');
    const metadata = {
      client_name: clientName,
      redirect_uris: [redirectUri],
      application_type: redirect.protocol === 'https:' && !isLoopback(redirect) ? 'web' : 'native',
      grant_types: ['authorization_code', 'refresh_token'],
      response_types: ['code'],
      token_endpoint_auth_method: method,
    };
    const response = await oauth.dynamicClientRegistrationRequest(
      this.server,
      metadata,
      this.requestOptions,
    );
    const client = await oauth.processDynamicClientRegistrationResponse(
      await withLenientFields(response),
    );
    return {
      id: client.client_id as string,
      secret: client.client_secret as string | undefined,
      authMethod: client.token_endpoint_auth_method as string | undefined,
    };
  }

  private authentication({ secret, authMethod }: Registration): oauth.ClientAuth {
    const { privateKey } = this.options;
    if (privateKey) return oauth.PrivateKeyJwt(privateKey);
    const method =
      authMethod ?? this.firstSupported('client_secret_basic', 'client_secret_post', 'none');
    if (!secret || method === 'none') return oauth.None();
    return method === 'client_secret_post'
      ? oauth.ClientSecretPost(secret)
      : basicAuthentication(secret);
  }

  private firstSupported(...methods: string[]): string | undefined {
    const supported = this.server.token_endpoint_auth_methods_supported ?? ['client_secret_basic'];
    return methods.find((method) => supported.includes(method));
  }
}

function scopeParameter(scopes: string[]): { scope?: string } {
  return scopes.length > 0 ? { scope: [...new Set(scopes)].join(' ') } : {};
}

/**
 * The library's own escapes `-`, `_` and `.` too, which the many servers that do not decode the
 * header then refuse. This form is read rightly by both kinds.
 */
function basicAuthentication(secret: string): oauth.ClientAuth {
  return (_server, { client_id: id }, _body, headers) => {
    const login = `${encodeURIComponent(id)}:${encodeURIComponent(secret)}`;
    headers.set('authorization', `Basic ${btoa(login)}`);
  };
}

/** Many servers answer a registration with 200, or give a secret without the expiry it needs. */
async function withLenientFields(response: Response): Promise<Response> {
  if (!response.ok) return response;
  const client = (await response.json()) as object;
  return Response.json({ client_secret_expires_at: 0, ...client }, { status: 201 });
}
