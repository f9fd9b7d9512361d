import './shared/drizzle.mjs'
