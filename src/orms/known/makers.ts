// Plain data, apart from `orms.ts`, since every process under `sql-monitor dev` loads it.
import type { Maker } from '../../drivers/known/makers.js'

const PRISMA_RUNTIME = /(?:^|\/)runtime\/(?:client|library|binary)\.m?js$/

export const ORM_MAKERS: readonly Maker[] = [
  {
    name: '@prisma/client',
    file: PRISMA_RUNTIME,
    exports: ['getPrismaClient'],
    throughClass: true,
    externalInNext: true,
  },
  { name: 'kysely', file: /^dist\/(?:cjs\/|esm\/)?index\.js$/, exports: ['Kysely'] },
  { name: 'drizzle-orm', file: /\/driver\.c?js$|^libsql\/\w+\/index\.c?js$/, exports: ['drizzle'] },
]

/** The generator `prisma-client-js` copies Prisma's runtime into the folder that it is given. */
export const copiedMakerOf = (path: string): Maker | undefined =>
  PRISMA_RUNTIME.test(path) ? ORM_MAKERS[0] : undefined
