// Apart from `orms.ts`, since the dashboard runs in a browser and must not load the taps.
import type { IndexFormat } from '../../core/proposal.js'
import type { Index } from '../../core/types.js'
import { drizzleIndex } from '../drizzle/index-format.js'
import { kyselyIndex } from '../kysely/index-format.js'
import { prismaIndex } from '../prisma/index-format.js'

export type Format = Omit<IndexFormat, 'write'>

export const SQL_FORMAT: Format = {
  name: 'sql',
  title: 'SQL',
  lines: ({ sql, steps = [sql] }) => steps,
}

export const FORMATS: readonly Format[] = [SQL_FORMAT, prismaIndex, kyselyIndex, drizzleIndex]

/** The edits to an ORM's schema that declare this index. Each starts in lower case. */
export const schemaEditsFor = (index: Index): string[] =>
  FORMATS.flatMap((format) => format.schemaEdit?.(index) ?? [])
