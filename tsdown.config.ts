import { defineConfig, type UserConfig } from 'tsdown'

const build = (entries: string[], more: UserConfig = {}): UserConfig => ({
  entry: entries.map((name) => `src/${name}.ts`),
  format: ['esm', 'cjs'],
  platform: 'node',
  dts: true,
  outputOptions: { comments: { jsdoc: false } },
  // Loaded as a package, the one function that is used of date-fns took a third of the import time.
  deps: { onlyBundle: ['date-fns'] },
  banner: { js: '/*! May include parts of date-fns, © Sasha Koss and Lesha Koss, MIT licence. */' },
  ...more,
})

// It stays a file of its own, so that an application's bundler sees its literal requires.
const keepOptional: UserConfig = {
  plugins: [
    {
      name: 'keep-optional',
      resolveId: (id) =>
        id.endsWith('/optional.cjs') ? { id: './optional.cjs', external: true } : undefined,
    },
  ],
}

// Each file costs import time, so the monitor shares no chunks with the other entry points.
export default defineConfig([
  build(['index', 'kysely'], {
    // In CommonJS, `import * as kysely` needs the bundler's helpers. Left in Kysely's entry point, they
    // would make the root one load that.
    outputOptions: (_, format) => ({
      comments: { jsdoc: false },
      ...(format === 'cjs' && {
        codeSplitting: { groups: [{ name: 'helpers', test: /rolldown.runtime/ }] },
      }),
    }),
    copy: ['src/drivers/optional.cjs'],
    ...keepOptional,
  }),
  build(['admin', 'http', 'redis', 'metrics', 'vitest', 'jest']),
  build(['auto']),
  build(['cli'], { format: 'esm', dts: false, ...keepOptional }),
  // Every process under `dev` loads these two, so each is one file.
  build(['preload'], { format: 'cjs', dts: false }),
  build(['loader'], { format: 'esm', dts: false }),
  // The preload needs it at once, and so uses `require`.
  build(['member'], { format: 'cjs', dts: false, ...keepOptional }),
])
