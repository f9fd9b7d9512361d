// Fails if folders of src/ import each other, directly or through others. Biome finds only circles of files.
import { readdirSync, readFileSync } from 'node:fs'
import { dirname, join, normalize } from 'node:path'
import ts from 'typescript'

const root = process.argv[2] ?? 'src'
/** What runs in a browser must not reach what needs a terminal. */
const FORBIDDEN = [[join('admin', 'dashboard'), 'terminal']]

/** By folder, the folders that it imports, each with one file that does. */
const imports = new Map<string, Map<string, string>>()
for (const file of readdirSync(root, { recursive: true, encoding: 'utf8' })) {
  if (!/\.c?tsx?$/.test(file)) continue
  const folder = dirname(file)
  const targets = imports.get(folder) ?? new Map()
  imports.set(folder, targets)
  for (const { fileName } of ts.preProcessFile(readFileSync(join(root, file), 'utf8'))
    .importedFiles) {
    const target = dirname(normalize(join(folder, fileName)))
    if (fileName.startsWith('.') && target !== folder) targets.set(target, file)
  }
}

/** The shortest chain of imports from one folder to another. */
function chain(from: string, to: string): string[] | undefined {
  const paths = new Map<string, string[]>([[from, []]])
  for (const [folder, path] of paths) {
    for (const [target, file] of imports.get(folder) ?? []) {
      const longer = [...path, `${file} imports ${target}/`]
      if (target === to) return longer
      if (!paths.has(target)) paths.set(target, longer)
    }
  }
  return undefined
}

const pairs = [...Array.from(imports.keys(), (folder) => [folder, folder]), ...FORBIDDEN]
for (const [from, to] of pairs) {
  const steps = chain(from, to)
  if (!steps) continue
  console.error(
    `${from}/ must not ${from === to ? 'depend on itself' : `reach ${to}/`}: ${steps.join(', and ')}`,
  )
  process.exitCode = 1
}
