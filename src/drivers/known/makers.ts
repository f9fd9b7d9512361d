// Plain data, apart from `libraries.ts`, since every process under `sql-monitor dev` loads it.

/** The exports of a package that make something which `monitor.watch` takes. */
export interface Maker {
  readonly name: string
  /** Matches the path of such a module, within the package. */
  readonly file: RegExp
  /** Classes and functions. `default` is also a CommonJS module that is a function itself. */
  readonly exports: readonly string[]
  /** They make a class, and that makes the clients. */
  readonly throughClass?: boolean
  /** Next.js leaves it out of its bundles by itself. */
  readonly externalInNext?: boolean
}

export const DRIVER_MAKERS: readonly Maker[] = [
  { name: 'pg', file: /^lib\/index\.js$/, exports: ['Pool', 'Client'], externalInNext: true },
  { name: '@neondatabase/serverless', file: /^index\.m?js$/, exports: ['Pool', 'Client'] },
  { name: 'postgres', file: /^(?:cjs\/)?src\/index\.js$/, exports: ['default'] },
  { name: 'mysql2', file: /^(?:index|promise)\.js$/, exports: ['createPool', 'createConnection'] },
]

/** Their statements are seen only through a supported ORM, or not at all. */
export const OTHER_DRIVERS: readonly string[] = [
  '@electric-sql/pglite',
  '@libsql/client',
  '@supabase/supabase-js',
  'better-sqlite3',
  'libsql',
  'mariadb',
  'mongodb',
  'mysql',
  'oracledb',
  'pg-native',
  'sqlite3',
  'tedious',
]
