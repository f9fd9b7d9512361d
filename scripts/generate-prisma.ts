// Generates a Prisma client for each database from the one schema, unless that has not changed.
import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'

const require = createRequire(import.meta.url)
const { version } = require('prisma/package.json')
const schema = readFileSync('prisma/schema.prisma', 'utf8')
const providers = { postgres: 'postgresql', mysql: 'mysql', sqlite: 'sqlite' }

mkdirSync('prisma/generated', { recursive: true })
for (const [database, provider] of Object.entries(providers)) {
  const file = `prisma/generated/${database}.prisma`
  const text = `// Prisma ${version}\n${schema}`
    .replace('"postgresql"', `"${provider}"`)
    .replace('generated/postgres', database)
    .replace(' @db.Money', (type) => (database === 'postgres' ? type : ''))
  const generated = existsSync(`prisma/generated/${database}/client.ts`)
  if (generated && readFileSync(file, 'utf8') === text) continue
  writeFileSync(file, text)
  execFileSync(
    process.execPath,
    ['node_modules/prisma/build/index.js', 'generate', '--schema', file],
    {
      stdio: ['ignore', 'ignore', 'pipe'],
      // Generating needs no schema engine, but would download one unless it is shown some file.
      env: {
        ...process.env,
        PRISMA_SCHEMA_ENGINE_BINARY: process.execPath,
        CHECKPOINT_DISABLE: '1',
      },
    },
  )
}
