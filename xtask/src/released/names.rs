//! Every public name of the released libraries, as read from their source.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::Result;
use cargo_metadata::Target;
use syn::{Ident, ImplItem, Item, TraitItem, Type, UseTree, Visibility};
use xshell::Shell;

/// A library whose documentation links to each exported item, and to each of its public members.
/// Unlike an expression, a link needs no type arguments.
pub fn links<'a>(sh: &Shell, libraries: impl Iterator<Item = &'a Target>) -> Result<String> {
    let mut links = BTreeSet::new();
    for library in libraries {
        let root = library.src_path.as_std_path();
        let items = items_under(sh, root.parent().unwrap_or(root))?;
        let members: Vec<_> = items.iter().filter_map(members).collect();
        for (module, name) in exports(&library.name, &items_under(sh, root)?) {
            links.insert(format!("//! [{module}::{name}]\n"));
            let own = members.iter().filter(|(owner, _)| **owner == name);
            let own = own.flat_map(|(_, members)| members);
            links.extend(own.map(|member| format!("//! [{module}::{name}::{member}]\n")));
        }
    }
    let lint = "#![deny(rustdoc::broken_intra_doc_links)]\n";
    Ok(lint.to_owned() + &String::from_iter(links))
}

/// The top-level items of a Rust file, or of all those in a directory.
fn items_under(sh: &Shell, path: &Path) -> Result<Vec<Item>> {
    if path.extension().is_some_and(|ending| ending == "rs") {
        return Ok(syn::parse_file(&sh.read_file(path)?)?.items);
    }
    let mut items = Vec::new();
    if path.is_dir() {
        for entry in sh.read_dir(path)? {
            items.extend(items_under(sh, &entry)?);
        }
    }
    Ok(items)
}

fn is_public(visibility: &Visibility) -> bool {
    matches!(visibility, Visibility::Public(_))
}

/// The names that `items` make public in `module` and its inline modules, each with its module.
fn exports(module: &str, items: &[Item]) -> Vec<(String, Ident)> {
    let here = |name: &Ident| (module.to_owned(), name.clone());
    let of_item = |item: &Item| match item {
        Item::Use(item) if is_public(&item.vis) => leaves(&item.tree).map(here).collect(),
        Item::Fn(item) if is_public(&item.vis) => vec![here(&item.sig.ident)],
        Item::Struct(item) if is_public(&item.vis) => vec![here(&item.ident)],
        Item::Enum(item) if is_public(&item.vis) => vec![here(&item.ident)],
        Item::Trait(item) if is_public(&item.vis) => vec![here(&item.ident)],
        Item::Type(item) if is_public(&item.vis) => vec![here(&item.ident)],
        Item::Const(item) if is_public(&item.vis) => vec![here(&item.ident)],
        Item::Mod(item) if is_public(&item.vis) => {
            let inner = item.content.as_ref().map_or(&[][..], |(_, items)| items);
            exports(&format!("{module}::{}", item.ident), inner)
        }
        _ => Vec::new(),
    };
    items.iter().flat_map(of_item).collect()
}

fn leaves(tree: &UseTree) -> Box<dyn Iterator<Item = &Ident> + '_> {
    match tree {
        UseTree::Path(path) => leaves(&path.tree),
        UseTree::Group(group) => Box::new(group.items.iter().flat_map(leaves)),
        UseTree::Name(name) => Box::new([&name.ident].into_iter()),
        UseTree::Rename(name) => Box::new([&name.rename].into_iter()),
        UseTree::Glob(_) => Box::new([].into_iter()),
    }
}

/// The type or trait that `item` is about, with the public members that it declares.
fn members(item: &Item) -> Option<(&Ident, Vec<&Ident>)> {
    Some(match item {
        Item::Struct(item) if is_public(&item.vis) => {
            let fields = item.fields.iter().filter(|field| is_public(&field.vis));
            (&item.ident, fields.flat_map(|field| &field.ident).collect())
        }
        Item::Enum(item) if is_public(&item.vis) => {
            let variants = item.variants.iter().map(|variant| &variant.ident);
            (&item.ident, variants.collect())
        }
        Item::Trait(item) if is_public(&item.vis) => {
            let names = item.items.iter().filter_map(|member| match member {
                TraitItem::Fn(member) => Some(&member.sig.ident),
                TraitItem::Const(member) => Some(&member.ident),
                _ => None,
            });
            (&item.ident, names.collect())
        }
        Item::Impl(item) => {
            let Type::Path(owner) = &*item.self_ty else {
                return None;
            };
            let names = item.items.iter().filter_map(|member| match member {
                ImplItem::Fn(member) if is_public(&member.vis) => Some(&member.sig.ident),
                ImplItem::Const(member) if is_public(&member.vis) => Some(&member.ident),
                _ => None,
            });
            (&owner.path.segments.last()?.ident, names.collect())
        }
        _ => return None,
    })
}
