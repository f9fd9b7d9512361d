import type { Index } from '../core/types.js'

export const FORMATS = ['sql', 'prisma', 'kysely'] as const
export type Format = (typeof FORMATS)[number]

/** An index as the lines to paste into a migration or a schema. */
export function linesIn(format: Format, index: Index): string[] {
  const {
    sql,
    steps = [sql],
    kysely,
    prisma,
    prismaNote = 'No Prisma model has this table.',
  } = index
  if (format === 'kysely') return [kysely]
  if (format === 'sql') return steps
  return prisma
    ? [`// In model ${prisma.model}:`, prisma.attribute]
    : [`// ${prismaNote}`, `// ${sql}`]
}
