import { defineConfig } from 'tsdown'

const entry = ['index', 'kysely', 'admin', 'redis', 'metrics', 'vitest', 'cli']

export default defineConfig({
  entry: entry.map((name) => `src/${name}.ts`),
  format: ['esm', 'cjs'],
  platform: 'node',
  dts: true,
  // It stays a file of its own, so that an application's bundler sees its literal requires.
  copy: ['src/drivers/optional.cjs'],
  plugins: [
    {
      name: 'keep-optional',
      resolveId: (id) =>
        id.endsWith('/optional.cjs') ? { id: './optional.cjs', external: true } : undefined,
    },
  ],
})
