import { createRequire } from 'node:module';

const shared = {
  testEnvironment: 'node',
  extensionsToTreatAsEsm: ['.ts'],
  setupFiles: ['reflect-metadata'],
  transform: { '\\.ts$': ['ts-jest', { useESM: true, tsconfig: 'test/tsconfig.json' }] },
  moduleNameMapper: {
    // Fastify's middie requires an ESM-only major of this, which jest cannot do before Node 24.
    '^path-to-regexp$': createRequire(import.meta.url).resolve('path-to-regexp'),
    '^perch-mcp$': '<rootDir>/src/index.ts',
    '^perch-mcp/(\\w+)$': '<rootDir>/src/$1/index.ts',
    '^(\\.{1,2}/.*)\\.js$': ['$1.js', '$1.ts'],
  },
  modulePathIgnorePatterns: ['<rootDir>/dist/', '<rootDir>/test/dist/', '<rootDir>/bench/'],
};

export default {
  testTimeout: 30_000,
  workerIdleMemoryLimit: '1GB',
  projects: [
    {
      ...shared,
      displayName: 'main',
      testMatch: ['<rootDir>/{test,sample}/**/*.spec.ts'],
      testPathIgnorePatterns: ['/node_modules/', '<rootDir>/test/interop/'],
    },
    { ...shared, displayName: 'interop', testMatch: ['<rootDir>/test/interop/**/*.spec.ts'] },
  ],
};
