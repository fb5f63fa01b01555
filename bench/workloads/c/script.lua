-- A small search engine: patterns, tables, methods, closures, arithmetic and garbage.
local text = ...

local Index = {}
Index.__index = Index

function Index.new()
  return setmetatable({ documents = {}, postings = {}, terms = {} }, Index)
end

function Index:add(line)
  local document = { line = line, length = 0 }
  local id = #self.documents + 1
  self.documents[id] = document
  for word in line:gmatch("%a+") do
    local list = self.postings[word]
    if not list then
      list = {}
      self.postings[word] = list
      self.terms[#self.terms + 1] = word
    end
    list[#list + 1] = id
    document.length = document.length + 1
  end
end

-- Ranks by term frequency over inverse document frequency. Ties go by id, so the order is total.
function Index:search(words)
  local by_id, hits = {}, {}
  for _, word in ipairs(words) do
    local list = self.postings[word]
    local rarity = math.log(1 + #self.documents / #list)
    for _, id in ipairs(list) do
      local hit = by_id[id]
      if not hit then
        hit = { id = id, score = 0 }
        by_id[id] = hit
        hits[#hits + 1] = hit
      end
      hit.score = hit.score + rarity / math.sqrt(self.documents[id].length)
    end
  end
  table.sort(hits, function(a, b)
    return a.score > b.score or (a.score == b.score and a.id < b.id)
  end)
  return hits
end

local index = Index.new()
for line in text:gmatch("[^\n]+") do
  index:add(line)
end

local digest = 0
for query = 1, 60 do
  local words = {}
  for i = 1, 3 do
    words[i] = index.terms[(query * 37 + i * 211) % #index.terms + 1]
  end
  local hits, page = index:search(words), {}
  for rank = 1, math.min(10, #hits) do
    local line = index.documents[hits[rank].id].line:gsub(words[1], string.upper)
    page[rank] = string.format("%2d %.3f %s", rank, hits[rank].score, line)
  end
  for _, code in utf8.codes(table.concat(page, "\n")) do
    digest = digest * 31 + code
  end
end

return string.format("%d documents, %d terms, digest %016x", #index.documents, #index.terms, digest)
