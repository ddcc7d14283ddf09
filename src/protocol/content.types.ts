import type { JsonObject } from './json.js';

/** Who speaks in a conversation. */
export type Role = 'user' | 'assistant';

/** Hints on who a piece of content is for and how much it matters. */
export interface Annotations {
  audience?: Role[];
  priority?: number;
  lastModified?: string;
}

/** An image that a host may show beside an entry. */
export interface Icon {
  src: string;
  mimeType?: string;
  sizes?: string[];
  theme?: 'light' | 'dark';
}

/** What any content block may carry. */
export interface ContentExtras {
  annotations?: Annotations;
  _meta?: JsonObject;
}

/** A block of text. */
export interface TextContent extends ContentExtras {
  type: 'text';
  text: string;
}

/** An image or a sound, in base64. */
export interface MediaContent extends ContentExtras {
  type: 'image' | 'audio';
  data: string;
  mimeType: string;
}

/** A pointer to a resource that the client may read. */
export interface ResourceLink extends ContentExtras {
  type: 'resource_link';
  uri: string;
  name: string;
  title?: string;
  description?: string;
  mimeType?: string;
  size?: number;
  icons?: Icon[];
}

/** The body of a resource: `text`, or `blob` in base64. */
export type ResourceContents = { uri: string; mimeType?: string; _meta?: JsonObject } & (
  { text: string; blob?: undefined } | { blob: string; text?: undefined }
);

/** A resource sent along with a result. */
export interface EmbeddedResource extends ContentExtras {
  type: 'resource';
  resource: ResourceContents;
}

/** One piece of a tool's result or of a prompt. */
export type ContentBlock = TextContent | MediaContent | ResourceLink | EmbeddedResource;

/** One turn of a prompt. */
export interface PromptMessage {
  role: Role;
  content: ContentBlock;
}
