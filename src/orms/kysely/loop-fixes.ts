import type { LoopFixes } from '../loop-fixes.js'

const BATCHED_WRITES: Record<string, string | undefined> = {
  INSERT: 'Collect the rows, and make one statement with .values(rows).',
  UPDATE: "Make one statement, with .where(column, 'in', values) or a CASE for each row's value.",
  DELETE: "Make one statement, with .where(column, 'in', values).",
}

const FIXES: LoopFixes = {
  batchReads: (_, { column }) =>
    `Read them all at once, with .where('${column}', 'in', values) or a join.`,
  batchWrites: (_, verb) => BATCHED_WRITES[verb],
}

export const loopFixesFor = (): LoopFixes => FIXES
