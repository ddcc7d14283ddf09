// class-transformer exports its metadata from this file alone, which is also where Nest reads it.
declare module 'class-transformer/cjs/storage.js' {
  export const defaultMetadataStorage: unknown;
}
